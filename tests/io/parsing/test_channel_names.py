import pytest

from inertia.io.ingest.describe_channels import unique_names
from inertia.io.parsing.channel_names import habits_of, interpret


@pytest.mark.parametrize(
    ("name", "quantity", "unit"),
    [
        ("Frequência", "frequency", ""),
        ("Potência Ativa (MW)", "power", "MW"),
        ("Potência Reativa", "reactive_power", ""),
        ("Tensão [kV]", "voltage", "kV"),
        ("Corrente", "current", ""),
        ("Delta_Freq", "other", ""),
        ("X:FQ", "frequency", ""),
        ("X:DFDT", "rocof", ""),
        ("X:MVAR", "reactive_power", "Mvar"),
        ("X:VPHM", "voltage", ""),
        ("X:IPHA", "current_angle", ""),
        ("X:FLAG", "status", ""),
        ("POWR 101[BUS 1 230.00]1", "power", "pu"),
        ("POWR 101 TO 102 CKT 1", "power", "MW"),
        ("SPD 101[BUS 1 230.00]1", "frequency", "pu"),
        ("IFD 101[POWER 230.00]1", "other", ""),
        ("Grid\\G1.ElmSym:s:speed in p.u.", "frequency", "pu"),
        ("Line:m:P:bus1 in MW", "power", "MW"),
        ("m:fehz", "frequency", ""),
        ("Gen 7 #1 MW", "power", "MW"),
        ("Bus 7 Frequency", "frequency", ""),
        ("activePowerMW", "power", "MW"),
        ("powerkW", "power", "kW"),
        ("freqDevmHz", "frequency", "mHz"),
        ("p_mW", "power", "MW"),
        ("omega_rad_s", "frequency", "rad/s"),
        ("ROCOF (Hz/s)", "rocof", "Hz/s"),
        ("North Voltage Angle:deg", "voltage_angle", "deg"),
        ("Power Plant Freq", "frequency", ""),
        ("Current River MW", "power", "MW"),
        ("Angle Lake:FREQ", "frequency", ""),
        ("Speed River:Temp", "other", ""),
        ("Bus W Frequency", "frequency", ""),
        ("Bus 500 kV Freq", "frequency", ""),
        ("e1q G 1", "other", ""),
        ("Eq_p", "other", ""),
        ("G1Q", "reactive_power", ""),
        ("BUS 1 (K V)", "voltage", "kV"),
        ("Vrms", "voltage", "V"),
        ("Power (VA)", "other", ""),
        ("Voltage (Va)", "voltage", ""),
        ("Мощность Г1, МВт", "power", "MW"),
        ("TVA_SHELBY-DF:ABBDF", "rocof", ""),
        ("X:AMPS", "current", "A"),
        ("Power Factor", "other", ""),
        ("Wind speed (m/s)", "other", "m/s"),
    ],
)
def test_a_name_tells_quantity_and_unit(name, quantity, unit):
    assert (interpret(name).quantity, interpret(name).unit) == (quantity, unit)


@pytest.mark.parametrize(
    ("name", "unit", "expected"),
    [
        ("VA_mod_(V)", "", ("voltage", "V", "", "A")),
        ("IB_ang_(graus)", "", ("current_angle", "deg", "", "B")),
        ("Sub:1:Ln:1:VA", "DEG", ("voltage_angle", "deg", "Sub:1:Ln:1", "")),
        ("Sub:1:Ln:1:IM", "AMP", ("current", "A", "Sub:1:Ln:1", "")),
        ("North:VA", "kV", ("voltage", "kV", "North", "A")),
        ("L1_VP Magnitude", "", ("voltage", "", "L1", "+")),
        ("North Phase C Current Angle", "", ("current_angle", "", "North", "C")),
        ("North:I1_mag", "", ("current", "", "North", "+")),
    ],
)
def test_a_phasor_name_tells_terminal_and_phase(name, unit, expected):
    meaning = interpret(name, unit)
    assert (meaning.quantity, meaning.unit, meaning.terminal, meaning.phase) == expected


def test_va_beside_vb_is_a_phase_and_not_an_angle():
    assert interpret("VA", "", habits_of(["VA", "VB", "VC"])).quantity == "voltage"
    assert interpret("VA", "", habits_of(["VM", "VA"])).quantity == "voltage_angle"


def test_repeated_names_are_numbered_without_taking_another_name():
    assert unique_names(["P", "P", "P (2)", "P"]) == ["P", "P (3)", "P (2)", "P (4)"]
