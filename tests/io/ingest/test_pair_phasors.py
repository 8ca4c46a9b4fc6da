import numpy as np
import pandas as pd
import pytest

import inertia
from inertia.estimation.units.terminals import ACTIVE, REACTIVE, pick_units

T = np.arange(300) / 30
TURNING = np.exp(1j * (2 + 0.4 * T + 0.01 * np.sin(3 * T)))
V = (202_000 + 50 * np.sin(T)) * TURNING
CURRENT = (500 + 5 * np.cos(2 * T)) * np.exp(-0.2j) * TURNING
S = 3e-6 * V * CURRENT.conj()
LAG = np.exp(-2j * np.pi / 3)


def polar(*phasors):
    return [part for each in phasors for part in (np.abs(each), np.angle(each, deg=True))]


def saved(folder, header, columns, name="a.csv"):
    rows = pd.DataFrame(np.column_stack([T, *columns])).to_csv(header=False, index=False)
    (folder / name).write_text(f"{header}\n{rows}")
    return folder / name


def assert_unit(recording, terminal, power):
    [unit], _ = pick_units(recording, terminal)
    np.testing.assert_allclose(unit.rows[ACTIVE] + 1j * unit.rows[REACTIVE], power, rtol=1e-6)


THREE = polar(V, V * LAG, V / LAG, CURRENT, CURRENT * LAG, CURRENT / LAG)
STYLES = {
    "SEL": ("ST:V1LPM:Magnitude,ST:V1LPM:Angle,ST:I1WPM:Magnitude,ST:I1WPM:Angle", polar(V, CURRENT), "ST"),
    "SEL's phases": (
        ",".join(f"{k}{p}{c}PM:{part}" for k, c in ("VL", "IW") for p in "ABC" for part in ("Magnitude", "Angle")),
        THREE,
        "*",
    ),
    "SEL's second current": (
        "R:V1YPMM,R:V1YPMA,R:I1WPMM,R:I1WPMA,R:I1XPMM,R:I1XPMA",
        polar(V, 2 * CURRENT, CURRENT),
        "R:X",
    ),
    "phasor and part": ("ST:V1:Magnitude,ST:V1:Angle,ST:I1:Magnitude,ST:I1:Angle", polar(V, CURRENT), "ST"),
    "JSIS": (
        "S.L1.VP.MAG,S.L1.VP.ANG,S.L1.IP.MAG,S.L1.IP.ANG\nT,VPM,VPA,IPM,IPA\nsec,V,DEG,A,DEG",
        polar(V, CURRENT),
        "S.L1",
    ),
    "JSIS, bus and line": (
        "S.B230N___1VP.MAG,S.B230N___1VP.ANG,S.L230E___1IP.MAG,S.L230E___1IP.ANG\nType,VPM,VPA,IPM,IPA\nsec,V,DEG,A,DEG",
        polar(V, CURRENT),
        "S",
    ),
    "openPDC": ("[1] C_S-PM1:XYZV,[2] C_S-PA1:XYZVH,[3] C_S-PM2:XYZI,[4] C_S-PA2:XYZIH", polar(V, CURRENT), "C_S"),
    "openPDC, tied buses": (
        ",".join(
            f"C_S-{n}:ABB{k}{h}" for n, k in (("B1", "V"), ("B2", "V"), ("EAST", "I"), ("WEST", "I")) for h in ("", "H")
        ),
        polar(V, 1.001 * V, CURRENT, -CURRENT),
        "C_S:EAST",
    ),
    "openPDC, phases": (
        ",".join(f"S-P{p}{n + 1}:SEL{k}{h}" for n, k in enumerate("VVVIII") for p, h in (("M", ""), ("A", "H"))),
        THREE,
        "S",
    ),
    "micro-PMU": (",".join(f"{k}{p}{part}" for k in "LC" for p in "123" for part in ("MAG", "ANG")), THREE, "*"),
    "bare angles": ("G1 (Vrms),G1 angle (deg),G1 (Arms),G1 angle (deg)", polar(V, CURRENT), "G1"),
    "K V": ("G1 VM (K V),G1 VA (DEG),G1 IM (A),G1 IA (DEG)", polar(V / 1000, CURRENT), "G1"),
    "rectangular": (
        "G1 V_re (V),G1 V_im (V),G1 I_re (A),G1 I_im (A)",
        [V.real, V.imag, CURRENT.real, CURRENT.imag],
        "G1",
    ),
    "rectangular, SEL": (
        "G:V1LPM:Real,G:V1LPM:Imaginary,G:I1WPM:Real,G:I1WPM:Imaginary",
        [V.real, V.imag, CURRENT.real, CURRENT.imag],
        "G",
    ),
    "rectangular, Modelica": ("g.p.vr,g.p.vi,g.p.ir,g.p.ii", [V.real, V.imag, CURRENT.real, CURRENT.imag], "g.p"),
}


@pytest.mark.parametrize("style", STYLES)
def test_each_style_of_phasor_gives_its_unit_the_true_power(tmp_path, style):
    header, columns, terminal = STYLES[style]
    assert_unit(inertia.read(saved(tmp_path, f"Time,{header}", columns), nominal_hz=60), terminal, S)


def test_voltages_that_differ_are_not_chosen_between_until_a_layout_says(tmp_path):
    header = "Time,R:V1YPMM,R:V1YPMA,R:V1ZPMM,R:V1ZPMA,R:I1WPMM,R:I1WPMA"
    path = saved(tmp_path, header, polar(V / 2, V, CURRENT))
    recording = inertia.read(path, nominal_hz=60)
    assert not [each for each in recording.channels.values() if each.quantity == "power"]
    assert any("No power was derived" in warning for warning in recording.warnings)
    layout = {"channel": {"R:V1Z*": {"terminal": "G"}, "R:I1W*": {"terminal": "G"}}}
    assert_unit(inertia.read(path, nominal_hz=60, layout=layout), "G", S)


def test_line_ends_under_the_same_names_are_one_plant(tmp_path):
    header = "Time,X:VM,X:VA,X:IM,X:IA"
    paths = [saved(tmp_path, header, polar(V, CURRENT * k), name) for k, name in ((1, "a.csv"), (-1, "b.txt"))]
    assert_unit(inertia.read(paths, nominal_hz=60, scale={"b/X": -1}), "a/X+b/X", 2 * S)


@pytest.mark.parametrize(
    ("scale", "factor"),
    [
        ({"G": -2}, -2),
        ({"G:IM": -2}, -2),
        ({"G*": 3}, 3),
        ({"G:P": 2, "G:Q": 2}, 2),
        ({"G:IM": 2, "G:P": 2, "G:Q": 2}, 4),
    ],
)
def test_a_factor_reaches_the_derived_powers_once(tmp_path, scale, factor):
    path = saved(tmp_path, "Time,G:VM,G:VA,G:IM,G:IA", polar(V, CURRENT))
    recording = inertia.read(path, nominal_hz=60, scale=scale)
    assert_unit(recording, "G", factor * S)
    assert recording["G:IM"].min() > 0
    np.testing.assert_allclose(recording["G:VM"], np.abs(V))


def test_one_reversed_phase_is_put_right_and_so_is_a_saved_terminal(tmp_path):
    header = "Time," + ",".join(f"G:{kind}{phase}{part}" for kind in "VI" for phase in "ABC" for part in "MA")
    path = saved(tmp_path, header, polar(V, V * LAG, V / LAG, CURRENT, -CURRENT * LAG, CURRENT / LAG))
    recording = inertia.read(path, scale={"G:IBM": -1})
    np.testing.assert_allclose(recording["G:P"], S.real)
    np.testing.assert_allclose(inertia.read(recording, scale={"G": -1})["G:P"], -S.real)


@pytest.mark.parametrize(
    ("scale", "message"),
    [({"G:Im": 2}, 'Did you mean "G:IM"'), ({"G": 0}, "other than 0"), ({"G": 2, "G:IM": 2}, "twice")],
)
def test_a_wrong_factor_is_refused(tmp_path, scale, message):
    with pytest.raises(inertia.InputError, match=message):
        inertia.read(saved(tmp_path, "Time,G:VM,G:VA,G:IM,G:IA", polar(V, CURRENT)), scale=scale)


@pytest.mark.parametrize("gap", ["", "\n", ",,,,\n"])
def test_four_header_rows_keep_their_names_past_a_blank_row_and_with_the_time_last(tmp_path, gap):
    header = f"G,G,G,G,Time\nVM,VA,IM,IA,T\n{gap}V,DEG,AMP,DEG,sec\nbus,bus,line,line,Time\n"
    rows = pd.DataFrame(np.column_stack([*polar(V, CURRENT), T])).to_csv(header=False, index=False)
    (tmp_path / "a.csv").write_text(header + rows)
    assert_unit(inertia.read(tmp_path / "a.csv", nominal_hz=60), "G", S)
