import numpy as np
import pytest

import inertia
from inertia.grids import Scenario, Sensors, simulate
from inertia.grids.simulation.pmu_errors import measure
from inertia.recording import Channel, Recording


def record(**sensors):
    return simulate("kundur", Scenario(100, 30, sensors=Sensors(**sensors)))


def test_quantisation_rounds_frequency_to_the_nearest_step():
    true, rounded = (record(quantisation_mhz=step).recording["f_bus7_hz"].values for step in (0, 1))
    np.testing.assert_allclose(rounded, true.round(3), rtol=0, atol=1e-12)


def test_missing_frames_are_repaired_as_in_reading_the_file(tmp_path):
    run = record(missing_share=0.02)
    run.save(tmp_path / "gaps.parquet")
    names, read = list(run.recording.channels), inertia.read(tmp_path / "gaps.parquet")
    assert np.mean(run.recording.flags(["p_g1_mw"]) != 0) == pytest.approx(0.02, abs=0.007)
    assert np.array_equal(read.flags(names), run.recording.flags(names))
    np.testing.assert_allclose(read.values(names), run.recording.values(names), rtol=1e-12)


@pytest.mark.parametrize("delay_ms", [20, 60])
def test_the_filter_delays_a_swing_in_frequency_and_leaves_power_and_the_past_alone(delay_ms):
    time_s = np.arange(300) / 30
    swing = np.sin(np.pi * np.maximum(time_s - 2, 0))
    channels = [Channel("f_bus1_hz", "frequency", "Hz"), Channel("p_g1_mw", "power", "MW")]
    true = Recording.from_arrays(np.array([50 + swing, swing]), channels, 30)
    seen = measure(true, Sensors(filter_delay_ms=delay_ms), np.random.default_rng(0))
    frequency, power = seen.values(list(seen.channels))
    np.testing.assert_allclose(frequency[90:] - 50, np.sin(np.pi * (time_s[90:] - delay_ms / 1000)), atol=0.008)
    assert np.all(frequency[:61] == 50)
    assert np.array_equal(power, swing)


def test_a_percentage_is_not_taken_for_a_share():
    with pytest.raises(inertia.InputError, match="under 1"):
        Sensors(missing_share=2)
