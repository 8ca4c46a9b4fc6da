import numpy as np
import pytest

import inertia
from inertia.grids import LoadStep, Scenario, Sensors
from tests.estimation.machine import RATE, ambient_power, record, respond, step_power

POWER = ambient_power(0)
FREQUENCY = respond(POWER, gain=1000)


def refused(recording, cause, *channels):
    with pytest.raises(inertia.RefusalError, match=cause):
        inertia.estimate(recording, *channels)


@pytest.mark.parametrize("seconds", [70, 600])
@pytest.mark.parametrize("seed", range(5))
def test_unrelated_signals_are_refused(seed, seconds):
    refused(record(FREQUENCY[: seconds * RATE], ambient_power(10 + seed, seconds)), "unrelated|cannot fix H")


def test_sensor_noise_alone_is_too_little_excitation():
    refused(record(np.full(POWER.size, 60.0), np.zeros(POWER.size)), "too little excitation")
    refused(record(respond(POWER / 2000), POWER / 2000), "too little excitation")


@pytest.mark.parametrize("power", [POWER, step_power(), step_power(-80)], ids=["ambient", "load on", "load off"])
def test_a_reversed_sign_is_named(power):
    refused(record(respond(power, gain=1000), -power), "sign is reversed")


@pytest.mark.parametrize("events", [(), (LoadStep("68"),), (LoadStep("47"),)], ids=["ambient", "inside", "outside"])
def test_a_reversed_sign_is_named_on_a_grid(events):
    scenario = Scenario(40 if events else 300, 30, 0.3 if events else 5, 2.0, events, Sensors(0.1, 0.1))
    frequency, power = inertia.simulate("ieee68", scenario).recording.values(["f_bus24_hz", "p_nets_mw"])
    refused(record(frequency, -power, noise=0), "sign is reversed")


@pytest.mark.parametrize("row", [0, 1])
def test_a_channel_frozen_for_half_the_record_is_refused(row):
    pair = np.array([FREQUENCY, POWER])
    pair[row, 300 * RATE :] = pair[row, 300 * RATE]
    refused(record(*pair, noise=0), "frozen")


def test_a_short_freeze_is_left_out():
    frequency = FREQUENCY.copy()
    frequency[60 * RATE : 80 * RATE] = frequency[60 * RATE]
    result = inertia.estimate(record(frequency, POWER, noise=0))
    assert result.window_s[0] >= 79.9
    assert result.inertia_s == pytest.approx(300, rel=0.04)


def test_steps_of_one_millihertz_are_not_a_freeze():
    result = inertia.estimate(record(np.round(FREQUENCY, 3), POWER, noise=0))
    assert result.window_s[0] == 0
    assert result.inertia_s == pytest.approx(300, rel=0.06)


@pytest.mark.parametrize("block", [1, 5, 20 * RATE])
def test_too_much_missing_data_is_refused(block):
    lost = np.repeat(np.random.default_rng(0).random(POWER.size // block) < 0.45, block)
    refused(record(np.where(lost, np.nan, FREQUENCY), POWER), "missing data")


def test_a_window_with_nothing_but_a_forced_oscillation_is_refused():
    tone = 30 * np.sin(2 * np.pi * 0.41 * np.arange(660 * RATE) / RATE)
    refused(record(respond(tone)[60 * RATE :], 0.4 * tone[60 * RATE :]), "forced oscillation, at 0.410 Hz")


def test_one_frame_a_second_is_too_coarse_for_a_known_loss(shared, cli):
    outcome = cli("estimate", shared / "outside/gb-2019-08-09.csv", "--loss-mw", 1131, "--json")
    assert outcome.code == 3
    assert "too coarse" in outcome.json["error"]
