import numpy as np
import pytest

import inertia
from inertia.grids import Forcing, Scenario, Sensors, load_grid, simulate
from inertia.modal.energy_flow import energy_flow
from inertia.recording import Channel, Recording


@pytest.mark.parametrize("steady", [True, False])
@pytest.mark.parametrize("by_angle", [True, False])
def test_the_flow_is_the_closed_form_of_two_sine_waves(by_angle, steady):
    omega, time_s = 2 * np.pi * 0.8, np.arange(3600) / 30
    phase = omega * time_s
    turn = np.degrees(0.01 * np.sin(phase)) + 7 * time_s if by_angle else 50 + 0.008 * np.cos(phase)
    rows = [300 + 10 * np.cos(phase + 1), 4 * np.cos(phase), 230 * (1 - 0.005 * np.sin(phase)), turn]
    kinds = [("power", "MW"), ("reactive_power", "Mvar"), ("voltage", "kV")]
    kinds.append(("voltage_angle", "deg") if by_angle else ("frequency", "Hz"))
    channels = [Channel(quantity, quantity, unit, terminal="T") for quantity, unit in kinds]
    flow = energy_flow(Recording.from_arrays(np.array(rows), channels, 30), 0.8, steady=steady)
    assert flow.terminals[0].flow_mw_rad_per_s == pytest.approx(omega * (0.1 * np.cos(1) - 0.02) / 2, rel=0.01)
    assert energy_flow(Recording.from_arrays(np.array(rows[:3]), channels[:3], 30), 0.8) is None


@pytest.mark.parametrize(
    ("case", "machine", "frequency_hz"),
    [
        ("ieee68", "5", 0.62),
        ("ieee68", "1", 0.63),
        ("ieee68", "9", 0.54),
        ("ieee68", "14", 0.78),
        ("kundur", "2", 1.1),
    ],
)
def test_a_forcing_on_a_natural_mode_is_called_forced_and_traced_to_its_machine(case, machine, frequency_hz):
    sensors = Sensors(frequency_noise_mhz=0.2, power_noise_mw=0.5, voltage_noise_pu=1e-4)
    scenario = Scenario(600, 30, events=(Forcing(machine, frequency_hz),), sensors=sensors, phasors=True)
    result = inertia.modes(simulate(case, scenario, seed=1).recording)
    assert [forced.frequency_hz for forced in result.forced] == pytest.approx([frequency_hz], abs=0.002)
    assert result.energy_flow[0].source == f"G{machine}"
    assert result.energy_flow[0].terminals[0].flow_mw_rad_per_s > 0


@pytest.mark.parametrize(("load_exponent", "source"), [(0, "G13"), (2, None)])
def test_no_machine_is_blamed_when_resistive_loads_hide_the_source(load_exponent, source):
    scenario = Scenario(200, 30, events=(Forcing("13", 0.63),), phasors=True)
    record = simulate(load_grid("ieee68").with_load_exponent(load_exponent), scenario).recording
    assert energy_flow(record, 0.63).source == source


def test_the_source_is_found_in_a_written_table(tmp_path):
    simulate("kundur", Scenario(200, 20, events=(Forcing("3", 0.9),), phasors=True)).save(tmp_path / "forced.csv")
    result = inertia.modes(inertia.read(tmp_path / "forced.csv"))
    assert result.summary()["energy_flow"][0]["source"] == "G3"
    assert "behind G3" in repr(result)


def test_the_new_england_oscillation_enters_by_the_line_that_oscillates_most(shared):
    result = inertia.modes(inertia.read(shared / "outside/isone-oscillation.csv.gz"))
    flow = min(result.energy_flow, key=lambda flow: abs(flow.frequency_hz - 1.13))
    assert flow.source == "Sub:2:Ln:2"


def test_a_turbine_and_an_exciter_that_force_at_once_are_each_named_in_one_verdict():
    events = (Forcing("5", 0.9), Forcing("9", 0.25, exciter_pu=0.02))
    result = inertia.modes(simulate("ieee68", Scenario(150, 10, 3, 2, events, phasors=True), seed=1).recording)
    named = {round(each["frequency_hz"], 2): each["source"] for each in result.summary()["forced"]}
    assert named == {round(flow.frequency_hz, 2): flow.source for flow in result.energy_flow} == {0.9: "G5", 0.25: "G9"}
    assert "G9, whose exciter" in repr(result)


def test_two_close_waves_of_a_short_record_keep_their_own_sources_with_only_p_and_frequency():
    time_s, poles = np.arange(600) / 30, np.array([0.02 + 2.5j, 2.8j])
    waves = np.exp(poles[:, None] * time_s).real
    rows = [[30, -10] @ waves, 60 + [0.01, 0.01] @ waves, [-30, 10] @ waves, 60 + [0.01, 0.01] @ waves]
    kinds = (("power", "MW"), ("frequency", "Hz"))
    channels = [Channel(f"{at}:{kind}", kind, unit, terminal=at) for at in ("G1", "G2") for kind, unit in kinds]
    noise = np.random.default_rng(0).normal(0, 1e-5, (4, 600))
    flows = inertia.modes(Recording.from_arrays(np.array(rows) + noise, channels, 30)).energy_flow
    assert {round(2 * np.pi * flow.frequency_hz, 1): flow.source for flow in flows} == {2.5: "G1", 2.8: "G2"}


def test_with_no_terminal_the_source_is_said_to_be_unknown():
    result = inertia.modes(simulate("kundur", Scenario(200, 10, events=(Forcing("3", 0.9),))).recording)
    assert "cannot be told" in result.summary()["forced"][0]["verdict"]
    assert not result.energy_flow
