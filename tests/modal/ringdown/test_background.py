import numpy as np
import pytest
from scipy.signal import lfilter

import inertia
from benchmarks import stability
from inertia.grids import Forcing, LoadStep, Scenario, Sensors


@pytest.mark.parametrize(("bus", "mw"), [("47", 250), ("16", 600), ("33", 150), ("25", 300)])
def test_ambient_noise_in_a_stable_grids_ringdown_is_not_called_growing(bus, mw):
    scenario = Scenario(70, 30, 4, 2, (LoadStep(bus, mw, 30),), Sensors(0.1, 0.1))
    recording = inertia.simulate("ieee68", scenario).recording
    for buses in ((24, 1, 5, 9), (13, 10, 11, 12), (24,)):
        modes = inertia.modes(recording, [f"f_bus{each}_hz" for each in buses]).modes
        assert all(mode.damping_percent > 0 for mode in modes)


def test_a_swing_that_truly_grows_out_of_the_background_is_still_unstable():
    time = np.arange(50 * 30) / 30
    since = (time - 30).clip(0)
    wave = np.exp(0.06 * since) * np.sin(2 * np.pi * 0.5 * since)
    recording = inertia.read({"time_s": time, "a": wave + 0.03 * np.random.default_rng(0).normal(size=time.size)})
    (mode,) = inertia.modes(recording).modes
    assert mode.unstable
    assert mode.pole == pytest.approx(0.06 + np.pi * 1j, abs=0.01)


@pytest.mark.parametrize("make", [stability.ambient, stability.random_walk, stability.ringdown, stability.double_event])
def test_a_stable_record_is_called_neither_unstable_nor_forced(make):
    results = filter(None, (stability.analysed(make(np.random.default_rng(seed))) for seed in range(500, 510)))
    alarms = [bool(each.forced) or "unstable" in repr(each) for each in results]
    assert alarms
    assert not any(alarms)


@pytest.mark.parametrize("event", [True, False])
def test_a_growing_mode_is_caught(event):
    for seed in range(500, 505):
        record = stability.growing(np.random.default_rng(seed), event=event)
        (mode,) = (mode for mode in stability.analysed(record).modes if mode.unstable)
        assert mode.pole == pytest.approx(record.poles[0], abs=0.03)


def test_half_a_minute_of_ambient_data_is_refused():
    root = np.exp((-0.25 + 3.1j) / 30)
    values = lfilter([1], np.poly([root, root.conjugate()]), np.random.default_rng(0).standard_normal(2700))[-900:]
    with pytest.raises(inertia.RefusalError, match="No ringdown stands out"):
        inertia.modes({"time_s": np.arange(900) / 30, "a": values})


def test_a_small_second_kick_is_kept_out_of_the_fit():
    since = (np.arange(900) / 30 - np.array([[2.0], [14.3]])).clip(0)
    values = np.array([1, 0.1]) @ np.exp((-0.1 + 3.8j) * since).imag + np.random.default_rng(0).normal(0, 2e-3, 900)
    result = inertia.modes({"time_s": np.arange(900) / 30, "a": values})
    assert result.window_s[1] < 14.4
    assert [mode.pole for mode in result.modes] == pytest.approx([-0.1 + 3.8j], abs=2e-3)


def test_a_forcing_that_builds_up_on_a_mode_is_neither_called_unstable_nor_passed_over():
    scenario = Scenario(40, 10, 2, 2, (Forcing("5", 0.625, 50, 20),), Sensors(0.1, 0.3), phasors=True)
    recording = inertia.simulate("ieee68", scenario, seed=3).recording
    result = inertia.modes(recording, [f"f_bus{bus}_hz" for bus in (24, 29, 13, 31, 14, 5)])
    assert not any(mode.unstable for mode in result.modes)
    assert any("does not die away" in warning for warning in result.warnings)
    assert result.energy_flow[0].frequency_hz == pytest.approx(0.625, abs=0.01)
    assert result.energy_flow[0].source == "G5"
