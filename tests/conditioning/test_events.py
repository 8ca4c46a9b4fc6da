import numpy as np
import pytest

from inertia.conditioning import find_events
from inertia.grids import LoadStep, Scenario, Sensors, UnitTrip, simulate
from tests.machines import ambient, load_step


def noise(size=3000):
    return np.random.default_rng(0).standard_normal(size)


@pytest.mark.parametrize("rate", [10, 30, 240])
def test_a_step_is_found_at_its_first_sample(rate):
    assert find_events(load_step(rate=rate).p_mw.to_numpy() + 0.1 * noise(20 * rate), rate) == [5 * rate]


def test_a_step_is_found_from_the_frequency_alone():
    assert find_events(load_step().f_hz.to_numpy() + 1e-4 * noise(600), 30) == [pytest.approx(151, abs=3)]


def test_a_fault_and_a_later_step_are_two_events():
    values = noise()
    values[600:604] -= 500
    since = np.arange(2396) / 30
    values[604:] += 60 * np.exp(-0.3 * since) * np.sin(2 * np.pi * 0.8 * since)  # the rotors swing once it clears
    values[2400:] += 80
    assert find_events(values, 30) == [600, 2400]


@pytest.mark.parametrize("seed", range(10))
def test_ambient_data_raises_no_alarm(seed):
    assert find_events(ambient(seed=seed).to_numpy().T[1:], 30) == []


def test_a_glitch_of_one_sample_is_no_event():
    values = noise()
    values[1500] += 500
    assert find_events(values, 30) == []


def ringing(at_s, size=100.0, rate=30, duration_s=60, hz=0.7):
    """A step with two lightly damped modes on it."""
    since = np.maximum(np.arange(duration_s * rate) - round(at_s * rate), -1) / rate
    swings = 0.6 * np.exp(-0.15 * since) * np.cos(2 * np.pi * hz * since) + 0.2 * np.exp(-since) * np.cos(9 * since)
    return size * (since >= 0) * (0.4 + swings)


@pytest.mark.parametrize("rate", [10, 30, 120])
@pytest.mark.parametrize("later_s", [2.5, 4, 9, 15, 25])
@pytest.mark.parametrize("size", [100, -40])
def test_a_second_step_is_found_while_the_first_rings(rate, later_s, size):
    values = ringing(10, rate=rate) + ringing(10 + later_s, size, rate) + 0.3 * noise(60 * rate)
    assert find_events(values, rate) == [10 * rate, round((10 + later_s) * rate)]


def test_a_second_event_is_found_in_a_signal_that_cannot_jump():
    speed = np.cumsum(ringing(10) + ringing(16, 60)) / 30 + 0.05 * noise(1800)
    assert find_events(speed, 30) == [pytest.approx(300, abs=2), pytest.approx(480, abs=3)]


def test_each_trip_of_a_cascade_is_an_event():
    scenario = Scenario(45, load_noise_mw=1, events=(UnitTrip("3", 10), UnitTrip("6", 25), LoadStep("68", 300, 29)))
    values = simulate("ieee68", scenario).recording.values(["f_bus24_hz", "p_nets_mw"])
    assert find_events(values, 60) == pytest.approx([600, 1500, 1740], abs=2)


@pytest.mark.parametrize(("grid", "bus"), [("ieee68", "47"), ("ieee39", "16"), ("kundur", "9")])
@pytest.mark.parametrize("load_noise_mw", [0, 0.3])
def test_a_grids_own_ringing_is_no_new_event_at_any_bus(grid, bus, load_noise_mw):
    sensors = Sensors(missing_share=0.02)
    scenario = Scenario(60, 30, load_noise_mw, 2, (LoadStep(bus, 200),), sensors, dead_band_mhz=17)
    recording = simulate(grid, scenario).recording
    values = recording.values([name for name in recording.channels if name.startswith(("f_", "p_"))])
    (onset,) = find_events(values[:, np.isfinite(values).all(axis=0)], 30)
    assert onset / 30 == pytest.approx(10, abs=0.2)  # the earliest of a hundred noisy channels


@pytest.mark.parametrize("lasting_s", [0.1, 0.5, 1.4])
def test_clearing_a_fault_or_removing_a_brake_belongs_to_the_event(lasting_s):
    assert find_events(ringing(10) - ringing(10 + lasting_s) + 0.1 * noise(1800), 30) == [300]


def test_a_glitch_or_a_filled_gap_in_the_ringing_is_no_event():
    values = ringing(10) + 0.01 * noise(1800)
    values[450:452] += 200
    values[600:615] = np.linspace(values[600], values[614], 15)
    assert find_events(values, 30) == [300]


@pytest.mark.parametrize("hz", [0.25, 0.62, 1.9])
def test_a_forced_oscillation_is_no_event_and_hides_none(hz):
    forced = 10 * np.sin(2 * np.pi * hz * np.arange(1800) / 30) + 0.1 * noise(1800)
    assert find_events(forced, 30) == []
    assert find_events(forced + ringing(20, 300), 30) == [pytest.approx(600, abs=1)]


@pytest.mark.parametrize("frame", [1, 2, 5, 12, 30, 60, 150])
def test_a_step_in_the_first_moments_is_an_event(frame):
    wandering = ambient(seed=1).p_mw.to_numpy()[:1800]
    assert find_events(ringing(frame / 30, 30 * wandering.std()) + wandering, 30) == [frame]


def test_a_swing_from_rest_at_the_first_sample_has_its_onset_at_the_second():
    time_s = np.arange(3600) / 120
    assert find_events(1 - np.exp(-0.4 * time_s) * (np.cos(4 * time_s) + 0.1 * np.sin(4 * time_s)), 120) == [1]


@pytest.mark.parametrize("cut", range(310, 460, 7))
def test_a_record_that_opens_in_mid_swing_has_no_onset(cut):
    power = ringing(10) + 0.1 * noise(1800)
    speed = np.cumsum(power - 40 * (np.arange(1800) >= 300))
    assert find_events(np.array([speed, power])[:, cut:], 30) == []


def test_a_wrong_first_frame_is_no_event():
    values = noise()
    values[0] = 500
    assert find_events(values, 30) == []


def test_a_swing_on_a_steep_drift_is_an_event():
    since = np.maximum(np.arange(750) / 30 - 12, 0)
    values = np.exp(-0.4 * since) * np.sin(4 * since) - np.arange(750) / 30 + 0.005 * noise(750)
    assert find_events(values, 30) == [pytest.approx(361, abs=2)]


@pytest.mark.parametrize("seed", range(10))
def test_a_rounded_frequency_that_starts_flat_raises_no_alarm(seed):
    drift = np.cumsum(np.random.default_rng(seed).standard_normal(1800))
    assert find_events(np.rint(drift / 15), 30) == []
