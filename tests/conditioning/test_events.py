import numpy as np
import pytest

from inertia.conditioning import find_events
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
