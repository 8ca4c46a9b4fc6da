import numpy as np
import pytest

import inertia
from inertia.errors import InputError
from inertia.grids import Forcing, Probe, Scenario, UnitTrip, load_grid, simulate


def test_a_forcing_is_what_the_swing_equation_of_its_machine_lacks():
    grid = load_grid("kundur", governors=False)
    record = simulate(grid, Scenario(50, load_noise_mw=0, events=(Forcing("2", 0.1, mw=7),))).recording
    wave = 2 * np.exp(-0.2j * np.pi * record.time_s) / record.time_s.size
    for area, expected in (("area1", 7), ("area2", 0)):
        speed = record[f"f_coi_{area}_hz"].values / 50 - 1
        taken = 100 * (2 * grid.inertia_s(area) * np.gradient(speed, record.time_s) + grid.damping_pu(area) * speed)
        assert abs((taken + record[f"p_{area}_mw"].values) @ wave) == pytest.approx(expected, abs=0.1)


def test_a_long_probe_moves_the_two_terminal_voltages_by_its_height_in_opposite_ways():
    scenario = Scenario(100, 20, load_noise_mw=0, events=(Probe(("1", "3"), 0.01, width_s=40),), phasors=True)
    voltages = simulate("kundur", scenario).recording.values(["G1:VM (pu)", "G3:VM (pu)"])
    assert voltages[:, 780] - voltages[:, 0] == pytest.approx([0.01, -0.01], rel=0.2)


@pytest.mark.parametrize("rate_hz", [25, 50, 60])
def test_each_half_opens_with_a_pulse_of_the_same_area_at_any_rate(rate_hz):
    run = simulate("kundur", Scenario(4, rate_hz, load_noise_mw=0, events=(Probe(("1", "3")),)))
    halves = run.recording["probe_pu"].values.reshape(2, -1)
    assert halves[:, :2].sum(axis=1) / rate_hz == pytest.approx([2e-4, 2e-4])
    assert not halves[:, 2:].any()


def test_terminals_and_pulses_read_back_from_a_table(tmp_path):
    run = simulate("kundur", Scenario(20, 50, events=(Probe(("1", "3")),), phasors=True))
    run.save(tmp_path / "run.csv")
    back = inertia.read(tmp_path / "run.csv")
    quantities = {each.quantity for each in back.channels.values() if each.terminal == "G3" and not each.derived}
    assert quantities == {"power", "reactive_power", "voltage", "voltage_angle"}
    assert back["probe_pu"].values == pytest.approx(run.recording["probe_pu"].values)


def test_a_machine_feeds_its_transformer_until_it_trips():
    record = simulate("kundur", Scenario(10, events=(UnitTrip("4", 5, ramped=True),), phasors=True)).recording
    assert record["G1:P (MW)"].values == pytest.approx(record["L1-5:P (MW)"].values, abs=0.1)
    assert record["G4:P (MW)"].values == pytest.approx(record["p_g4_mw"].values)
    assert not record["G4:Q (Mvar)"].values[300:].any()


def test_impossible_drives_are_refused():
    with pytest.raises(InputError, match="no voltage regulator"):
        simulate("ieee68", Scenario(5, events=(Probe("16"),)))
    with pytest.raises(InputError, match="half the rate"):
        Scenario(events=(Forcing("1", 40),))
    with pytest.raises(InputError, match="two different"):
        Probe(("1", "1"))
