"""Turbine noise, feeders and PMU terminals."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import inertia
from inertia import InputError
from inertia.cli.simulate import command
from inertia.grids import LoadStep, Scenario, Sensors, UnitTrip, load_grid, simulate, with_forming_converters

KINDS = ("P (MW)", "Q (Mvar)", "VM (pu)", "VA (deg)", "IM (pu)", "IA (deg)")


def terminal(recording, name):
    """Complex power, voltage and current, in per unit."""
    p, q, v, angle, i, current_angle = recording.values([f"G{name}:{kind}" for kind in KINDS])
    return (p + 1j * q) / 100, v * np.exp(1j * np.radians(angle)), i * np.exp(1j * np.radians(current_angle))


@pytest.mark.parametrize("memory_s", [0, 5])
@pytest.mark.parametrize("events", [(), (LoadStep("9", 20, 5), UnitTrip("4", 12, ramped=True))])
def test_rotor_angle_and_power_obey_the_swing_equation_with_no_skew(memory_s, events):
    # A grid-forming converter is a classical machine, whose angle its phasors give exactly.
    grid = with_forming_converters(load_grid("kundur"), ["2"], virtual_inertia_s=5)
    run = simulate(grid, Scenario(60, 30, 0.5, memory_s, events, currents=True, reactive_noise_mvar=0.2))
    power, voltage, current = terminal(run.recording, "2")
    rating = abs(grid.machines[1].output) / 0.8
    angle = np.unwrap(np.angle(voltage + 0.3j / rating * current)) / (100 * np.pi)
    slopes = np.column_stack([np.diff(angle, 2) * 30**2, (angle[2:] - angle[:-2]) * 15, np.ones(angle.size - 2)])
    weights, misfit, *_ = np.linalg.lstsq(slopes, -power.real[1:-1], rcond=None)
    assert 50 * weights[0] == pytest.approx(run.truth["machine_kinetic_energy_mws"]["2"], rel=0.01)
    assert weights[1] == pytest.approx(rating / 0.05, rel=0.02)
    assert np.sqrt(misfit[0] / angle.size) < 0.05 * power.real.std()  # white loads leave 3 % to aliasing


def test_turbine_noise_is_what_the_swing_equation_lacks():
    grid = load_grid("kundur", governors=False)
    record = simulate(grid, Scenario(900, 20, 0, turbine_noise=0.0005, turbine_memory_s=0.5)).recording
    speed = record["f_coi_area1_hz"].values / 50 - 1
    taken = 2 * grid.inertia_s("area1") * np.gradient(speed, record.time_s) + grid.damping_pu("area1") * speed
    torque = 100 * taken + record["p_area1_mw"].values
    assert torque.std() == pytest.approx(0.0005 * 700 * np.sqrt(2), rel=0.07)
    assert np.corrcoef(torque[20:], torque[:-20])[0, 1] == pytest.approx(np.exp(-2), abs=0.06)


@pytest.mark.parametrize("exponent", [1, 1.5, 2])
def test_a_feeder_gives_what_the_branches_bring_to_its_bus(exponent):
    grid = load_grid("kundur").with_load_exponent(exponent)
    scenario = Scenario(20, 30, 2, 1, (LoadStep("7", 30),), phasors=True, feeders=True, reactive_noise_mvar=5)
    record = simulate(grid, scenario).recording
    # Line 6-7 loses I²R, which is metered at its other end; the ties are metered at bus 7.
    sent, tie, load, voltage = record.values(["L6-7:P (MW)", "tie_area1_mw", "load_bus7_mw", "v_bus7_pu"])
    assert np.std(load - (0.97 * sent - tie)) < 0.03 * load.std()
    assert load[:300].mean() == pytest.approx(967, abs=3)
    clean = simulate(grid, Scenario(20, 30, 0, events=(LoadStep("9", 3),), feeders=True)).recording
    load, voltage = clean.values(["load_bus7_mw", "v_bus7_pu"])
    np.testing.assert_allclose(load, 967 * (voltage / voltage[0]) ** exponent, atol=0.001)


def test_a_step_at_a_bus_with_no_load_gets_a_feeder():
    record = simulate("kundur", Scenario(2, 30, 0, events=(LoadStep("8", 30, 1),), feeders=True)).recording
    assert [name for name in record.channels if "load" in name] == [f"load_bus{bus}_mw" for bus in (7, 8, 9)]
    assert record["load_bus8_mw"].values[29:32] == pytest.approx([0, 15, 30])


def test_reactive_noise_moves_voltages_and_a_loads_power_only_through_them():
    grid = load_grid("kundur").with_load_exponent(1)
    record = simulate(grid, Scenario(20, 30, 0, feeders=True, reactive_noise_mvar=5)).recording
    assert record["v_bus7_pu"].values.std() > 1e-4
    assert record["load_bus7_mw"].values / record["v_bus7_pu"].values == pytest.approx(967 / abs(grid.voltage[6]))


def test_phasor_noise_has_its_size_and_the_powers_follow_it():
    record = simulate("kundur", Scenario(200, 30, 0, sensors=Sensors.typical_pmu(), currents=True)).recording
    power, voltage, current = terminal(record, "2")
    np.testing.assert_allclose(power, voltage * current.conj(), rtol=1e-12)
    sizes = [part.std() for each in (voltage, current) for part in (np.log(np.abs(each)), np.angle(each))]
    assert sizes == pytest.approx([2e-5, 2.5e-5, 1e-4, 1e-4], rel=0.04)


@pytest.mark.parametrize("ending", ["csv", "nc"])
def test_a_terminal_reads_back_whole_and_a_tripped_one_has_no_current(tmp_path, ending):
    sensors = Sensors.typical_pmu(power_noise_mw=0.1, missing_share=0.01)
    run = simulate("ieee39", Scenario(12, 30, 1, 2, (UnitTrip("3", 6),), sensors, currents=True, feeders=True))
    run.save(tmp_path / f"run.{ending}")
    back = inertia.read(tmp_path / f"run.{ending}")
    quantities = [back.channels[f"G3:{kind}"].quantity for kind in KINDS]
    assert quantities == ["power", "reactive_power", "voltage", "voltage_angle", "current", "current_angle"]
    np.testing.assert_allclose(terminal(back, "3"), terminal(run.recording, "3"), atol=1e-7)
    power, voltage, current = (each[185:-3] for each in terminal(back, "3"))
    assert not current.any()
    assert not power.any()
    assert np.abs(voltage).min() > 0.8


def test_a_record_with_none_of_these_settings_keeps_its_values():
    scenario = Scenario(5, 30, 5, 2, (LoadStep("9", 50, 2),), Sensors(0.1, 0.1, voltage_noise_pu=1e-4), 0, True)
    values = simulate("kundur", scenario, seed=3).recording.values(["p_area1_mw", "G2:P (MW)", "G2:VA (deg)"])
    assert values[:, 100] == pytest.approx(
        [1412.683318, 706.583907, 4.64646], rel=1e-6
    )  # as release faeef15 gives them


def test_the_command_passes_on_the_field_settings(tmp_path):
    flags = "kundur --hydro 1 --hydro 2 --water-time-s 2 --turbine-noise 0.0004 --reactive-noise-mvar 1 --duration 2"
    flags += " --currents --feeders --pmu-noise --current-noise 0"
    assert CliRunner().invoke(command, [*flags.split(), "--out", str(tmp_path / "run.csv")]).exit_code == 0
    truth = json.loads((tmp_path / "run.json").read_text())
    assert (truth["scenario"]["turbine_noise"], truth["scenario"]["reactive_noise_mvar"]) == (0.0004, 1)
    sensors = truth["scenario"]["sensors"]
    assert (sensors["voltage_angle_noise_rad"], sensors["current_noise"]) == (2.5e-5, 0)
    assert truth["areas"]["area1"]["frequency_response_mw_per_hz"] == pytest.approx(1750 * 20.4 / 50 + 28, rel=0.01)
    assert {"G1:IM (pu)", "load_bus7_mw"} <= set(inertia.read(tmp_path / "run.csv").channels)


def test_impossible_noise_is_refused():
    with pytest.raises(InputError, match=r"0\.05 % is 0\.0005"):
        Scenario(turbine_noise=0.05)
    with pytest.raises(InputError, match="currents=True"):
        Scenario(sensors=Sensors.typical_pmu())
    with pytest.raises(InputError, match="at most"):
        Sensors(current_noise=1)
