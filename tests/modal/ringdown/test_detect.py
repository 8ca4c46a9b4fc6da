import numpy as np
import pytest
from scipy.signal import lfilter

import inertia
from inertia.modal import modes
from inertia.modal.input_signals import modal_signals
from inertia.modal.ringdown import find_ringdown

RATE_HZ = 30
TIME_S = np.arange(200 * RATE_HZ) / RATE_HZ
NOISE = np.random.default_rng(0).normal(0, 0.01, TIME_S.size)


def swing(decay, start_s=0.0):
    since = (TIME_S - start_s).clip(0)
    return np.exp(decay * since) * np.sin(4 * since)


def test_the_decay_starts_after_the_brake_is_lifted():
    part = find_ringdown(swing(-0.1, 60) + 2 * ((TIME_S >= 60) & (TIME_S < 61.4)) + NOISE, RATE_HZ)
    assert 61.4 < part.start / RATE_HZ < 62.5
    assert part.stop - part.start == 20 * RATE_HZ


def test_the_decay_ends_when_it_sinks_into_the_noise():
    part = find_ringdown(swing(-0.6, 60) + NOISE, RATE_HZ)
    assert 67 < part.stop / RATE_HZ < 76


def test_the_larger_of_two_events_is_taken():
    assert 120 < find_ringdown(0.3 * swing(-0.3, 40) + swing(-0.3, 120) + NOISE, RATE_HZ).start / RATE_HZ < 122


def test_a_record_that_is_a_transient_is_a_ringdown():
    assert find_ringdown(swing(-0.1) + NOISE, RATE_HZ).start == 0
    assert find_ringdown(0.05 * swing(0.03) + NOISE, RATE_HZ).stop == TIME_S.size
    assert find_ringdown(NOISE[:900], RATE_HZ) == slice(0, 900)


@pytest.mark.parametrize("start_s", [0, 60])
def test_a_sustained_oscillation_is_no_ringdown(start_s):
    assert find_ringdown(swing(0, start_s) + NOISE, RATE_HZ) is None


def test_ambient_data_is_no_ringdown():
    root = np.exp((-0.12 + 4j) / RATE_HZ)
    for seed in range(30):
        drive = np.random.default_rng(seed).normal(size=20000)
        assert find_ringdown(lfilter([1], np.poly([root, root.conjugate()]), drive)[2000:], RATE_HZ) is None


@pytest.mark.parametrize("name", ["isone-oscillation", "salo-forced"])
def test_recorded_sustained_oscillations_are_no_ringdowns(shared, name):
    signals = modal_signals(inertia.read(shared / "outside" / f"{name}.csv.gz"), None)
    assert find_ringdown(signals.values, signals.rate_hz) is None


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("outside/wecc-brake-test.mat", [(0.281, 9.7), (0.405, 7)]),
        ("outside/powerfactory-two-area.csv", [(0.478, 17)]),
        ("simulated/ieee68-governors-step68.csv.gz", [(0.6255, 2.4)]),
    ],
)
def test_recorded_ringdowns_give_their_known_modes_from_all_channels_and_from_one(shared, name, known):
    recording = inertia.read(shared / name)
    for signal in (None, *modal_signals(recording, None).names[:3]):
        found = modes(recording, signal).modes
        for frequency_hz, damping in known:
            mode = min(found, key=lambda mode: abs(mode.frequency_hz - frequency_hz))
            assert mode.frequency_hz == pytest.approx(frequency_hz, rel=0.03)
            assert mode.damping_percent == pytest.approx(damping, abs=3)


def test_a_settling_load_step_shows_no_unstable_mode(shared):
    found = modes(inertia.read(shared / "outside" / "pslf-load-step.csv.gz")).modes
    assert found
    assert not any(mode.unstable for mode in found)


def test_the_decay_stops_short_of_a_second_event():
    since = np.maximum(np.arange(900) / 30 - np.array([[2.0], [12.4]]), 0)
    values = np.array([1, 0.7]) @ (np.exp(-0.3 * since) * np.sin(2 * np.pi * 0.6 * since))
    decay = find_ringdown(values + 1e-3 * np.random.default_rng(0).standard_normal(900), 30)
    assert (decay.start / 30, decay.stop / 30) == pytest.approx((2.5, 12.4), abs=0.15)
