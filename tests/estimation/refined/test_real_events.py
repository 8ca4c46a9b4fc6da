"""The pilot method on events as they come: close together, at a record's ends, and on turbines that are not linear."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import inertia
from inertia.estimation.refined import estimator
from inertia.grids import LoadStep, UnitTrip
from tests.estimation.machine import RATE, ambient_power, record, respond, step_power
from tests.estimation.refined.test_estimator import holds, simulate

G3_S, G6_S = 35.8, 34.8


@pytest.fixture(scope="module")
def two_trips():
    return simulate(UnitTrip(("3",), 10.0), UnitTrip(("6",), 25.0), seconds=55).recording


def test_after_two_trips_h_is_what_both_leave(two_trips):
    result = inertia.estimate(two_trips, "f_bus24_hz", "p_nets_mw")
    assert result.event_s == pytest.approx(25, abs=0.1)
    assert holds(result, 282.6 - G3_S - G6_S)
    assert not any("before the event" in warning for warning in result.warnings)


def test_units_that_trip_are_named_and_taken_out_of_the_sum(two_trips):
    result = inertia.estimate(two_trips, "f_bus24_hz", [f"p_g{number}_mw" for number in range(1, 10)])
    assert result.inertia_s == pytest.approx(282.6 - G3_S - G6_S, rel=0.08)
    assert holds(result, 282.6 - G3_S - G6_S)
    assert any('"p_g6_mw" fell to zero' in warning for warning in result.warnings)


@pytest.mark.parametrize("end_s", [25.6, 27])
def test_a_trip_too_near_the_end_to_fit_is_said_to_be_left_out(two_trips, end_s):
    result = inertia.estimate(two_trips.between(None, end_s), "f_bus24_hz", "p_nets_mw")
    assert holds(result, 282.6 - G3_S)
    assert any("before the event at 25.0 s" in warning for warning in result.warnings)


@pytest.mark.parametrize("gap_s", [3, 12])
def test_a_window_runs_through_a_second_load_step(gap_s):
    power = step_power() + np.roll(step_power(50), gap_s * RATE) * (np.arange(40 * RATE) >= gap_s * RATE)
    result = inertia.estimate(record(respond(power, gain=1000), power))
    assert result.inertia_s == pytest.approx(300, rel=0.04)
    assert result.window_s[1] > 39
    assert not any("before the event" in warning for warning in result.warnings)


@pytest.mark.parametrize("lead_in_s", [0.2, 0.04, 0, -0.5])
def test_an_event_in_the_first_moments_gives_an_honest_interval(lead_in_s):
    recording = simulate(LoadStep("17", 300), seconds=45).recording.between(10 - lead_in_s)
    result = inertia.estimate(recording, "f_bus24_hz", "p_nets_mw")
    assert result.inertia_s == pytest.approx(282.6, rel=0.1)
    assert holds(result, 282.6)


@pytest.mark.parametrize("seconds", [59.8, 30])
def test_the_interval_and_not_the_clock_judges_short_ambient_data(seconds):
    power = ambient_power(6)
    whole = record(respond(power, gain=1000), power)
    result = inertia.estimate(whole.between(100, 100 + seconds))
    assert holds(result, 300)
    assert np.ptp(result.inertia_interval_s) > np.ptp(inertia.estimate(whole).inertia_interval_s)


def test_intervals_hold_the_truth_through_a_dead_band():
    held = [
        holds(inertia.estimate(recording, f"f_bus{bus}_hz", f"p_{area}_mw"), truth_s)
        for step in (LoadStep("17", 300), LoadStep("68", -250), LoadStep("47", 200))
        for recording in [simulate(step, dead_band_mhz=17).recording]
        for bus, area, truth_s in ((24, "nets", 282.6), (13, "nyps", 647.5))
    ]
    assert all(held)


def hydro_plant(**changes):
    """The phasors of a 7,500 MW·s plant behind 0.04 pu, on a grid whose frequency swings as it falls by 1.2 Hz.

    Its gate opens late and at a limited rate, and its water column first takes power away.
    """
    rate_hz, inertia_s, reactance, start_pu, field = 60, 75.0, 0.04, 12.0, 1.15
    time_s = np.arange(38 * rate_hz) / rate_hz
    since = (time_s - 8).clip(0)
    swings = np.exp(-since / 4) * (np.sin(3.4 * since) + 0.3 * np.sin(7 * since)) * -np.expm1(-since / 0.1)
    grid_speed = -0.02 * since / 8 * np.exp(1 - since / 8) - 0.001 * swings
    grid_angle = 120 * np.pi * (np.cumsum(grid_speed) - grid_speed / 2) / rate_hz
    voltage = 1 - 0.01 * swings
    gate = np.clip(0.5 * (since - 1.5), 0, 3.5)
    turbine = start_pu + signal.lsim(([-1.2, 1], [0.6, 1]), gate, time_s)[1]
    angle, speed, angles = np.arcsin(start_pu * reactance / field), 0.0, []
    for at in range(time_s.size):  # leapfrog, with the speed half a step ahead
        angles.append(angle)
        electrical = field * voltage[at] * np.sin(angle - grid_angle[at]) / reactance
        speed += (turbine[at] - electrical - 100 * (speed - grid_speed[at])) / (2 * inertia_s) / rate_hz
        angle += 120 * np.pi * speed / rate_hz
    terminal = voltage * np.exp(1j * grid_angle)
    current = (field * np.exp(1j * np.array(angles)) - terminal) / (1j * reactance)
    noise = 2e-5 * np.random.default_rng(0).standard_normal((4, time_s.size))
    columns = {
        "time_s": time_s,
        "PLANT:F (Hz)": np.round(60 * (1 + np.interp(time_s - 0.08, time_s, grid_speed)), 3),
        "PLANT:VM (pu)": np.abs(terminal) + noise[0],
        "PLANT:VA (rad)": np.angle(terminal) + noise[1],
        "PLANT:IM (pu)": np.abs(current) * (1 + 5 * noise[2]),
        "PLANT:IA (rad)": np.angle(current) + 5 * noise[3],
    }
    return inertia.read(columns | changes)


def test_a_rate_limited_hydro_plant_in_a_large_excursion_gives_h():
    result = inertia.estimate(hydro_plant(), "PLANT:F (Hz)", "PLANT:P")
    assert result.inertia_s == pytest.approx(75, rel=0.08)
    assert holds(result, 75)
    assert any("linear governor" in warning for warning in result.warnings)


def test_the_angle_stands_in_for_a_late_and_rounded_frequency():
    result = inertia.estimate(hydro_plant(), "PLANT:F (Hz)", "PLANT:P")
    assert result.refined.from_angle
    assert abs(result.refined.time_shift_s) < 0.02


def test_an_angle_that_disagrees_with_the_frequency_is_not_used():
    power = step_power()
    columns = {"time_s": np.arange(power.size) / RATE, "B:F (Hz)": respond(power), "p_mw": 900 + power}
    still = {"B:VM (pu)": 1 + 0 * power, "B:VA (deg)": 10 - 0.01 * power}  # as from a simulator's moving reference
    result = inertia.estimate(inertia.read(columns | still), "B:F (Hz)", "p_mw")
    assert not result.refined.from_angle
    assert result.inertia_s == pytest.approx(300, rel=0.02)


def test_a_model_that_reproduces_little_is_never_an_answer(monkeypatch):
    diagnostics = estimator.diagnose
    monkeypatch.setattr(
        estimator, "diagnose", lambda fit: replace(each := diagnostics(fit), simulated=0.23 * each.speed)
    )
    with pytest.raises(inertia.RefusalError, match="only 23 %"):
        inertia.estimate(record(respond(step_power()), step_power()))


def test_real_hydro_plants_are_within_a_fifth_and_inside_the_interval(shared):
    for case in json.loads((shared / "plants/cases.json").read_text()):
        if case["group"] == "plant-pilot":
            recording = inertia.read(shared / "plants" / case["file"], voltage_kind="phase")
            result = inertia.estimate(recording, "PLANT:F", "PLANT:P")
            truths = [case["truth"]["inertia_s"], *case["or_inertia_s"]]
            truth = min(truths, key=lambda each: abs(each - result.inertia_s))
            low, high = result.inertia_interval_s
            assert result.inertia_s == pytest.approx(truth, rel=0.2)
            assert low / (1 + case["slack"]) < truth < high / (1 - case["slack"])
