import numpy as np
import pytest

import inertia
from inertia.conditioning.impossible_values import impossible
from inertia.io.c37118.channel_map import Picker, StreamChannel
from inertia.io.c37118.data_frames import Frames

T = np.arange(600) / 30
NOISE = np.random.default_rng(0).normal(size=T.size)
SIGNALS = {"f (Hz)": 50 + 0.01 * NOISE, "P (MW)": 400 + NOISE, "P": 4 + 0.01 * NOISE, "V (kV)": 230 + 0.1 * NOISE}


@pytest.mark.parametrize("frames", [np.r_[100:105], np.r_[0:40], np.r_[150:600]], ids=["few", "first", "most"])
@pytest.mark.parametrize("filler", [-9999, -999, 99999, -32768, float(np.float32(-9999.9)), 3.4e38, 9.97e36])
def test_a_filler_is_flagged_and_moves_no_other_sample(filler, frames):
    filled = {name: np.where(np.isin(np.arange(T.size), frames), filler, row) for name, row in SIGNALS.items()}
    recording = inertia.read({"time": T, **filled})
    for name, row in SIGNALS.items():
        flags = recording.flags([name])[0]
        np.testing.assert_array_equal(np.flatnonzero(flags & inertia.Flag.IMPOSSIBLE), frames)
        np.testing.assert_array_equal(recording[name].values[flags == 0], np.delete(row, frames))


@pytest.mark.parametrize(
    ("quantity", "unit", "level", "value"),
    [
        ("frequency", "Hz", 50, 17),
        ("frequency", "pu", 0, 3),
        ("power", "MW", 400, 2e5),
        ("power", "MW", 400, -8888),
        ("voltage", "kV", 230, -100),
        ("current", "A", 900, 4e7),
    ],
)
def test_a_size_that_no_grid_reaches_is_impossible(quantity, unit, level, value):
    values = level + 1e-3 * NOISE
    values[50:56] = value
    assert np.flatnonzero(impossible(values, quantity, unit)).tolist() == list(range(50, 56))


@pytest.mark.parametrize(
    ("quantity", "unit", "values"),
    [
        ("power", "kW", np.arange(-10_100.0, -9900)),
        ("power", "MW", np.repeat([900.0, 999, 900], 50)),
        ("power", "MW", np.repeat([0.0, 1400, 0], [300, 15, 285])),
        ("power", "MW", np.where(T < 18, 0.1 * NOISE, 400)),
        ("power", "W", np.full(50, 1e9)),
        ("current", "A", np.where(np.abs(T - 5) < 0.1, 40_000, 200) + NOISE),
        ("voltage", "kV", np.where(T < 18, 0, 500) + np.abs(NOISE)),
        ("frequency", "mHz", 50 + 20 * NOISE),
        ("frequency", "", (1 + 20 * NOISE).round()),
        ("other", "", np.repeat([0.0, 65535, 0], 50)),
    ],
)
def test_faults_trips_and_signals_that_pass_a_filler_are_kept(quantity, unit, values):
    assert impossible(values, quantity, unit) is None


def test_a_filler_is_not_averaged_into_uneven_rows_nor_kept_by_a_saved_recording(tmp_path):
    power = np.where(np.arange(T.size) == 300, -9999, SIGNALS["P (MW)"])
    uneven = inertia.read({"time": T**1.3, "P (MW)": power})
    assert np.nanmin(uneven["P (MW)"]) > 390
    saved = inertia.Recording.from_arrays(power[None], [inertia.Channel("P", "power", "MW")], 30)
    inertia.io.write(saved, tmp_path / "old.nc")
    assert inertia.read(tmp_path / "old.nc").bad_spans("P") == [(10, 10)]


def test_a_streams_power_is_not_worked_out_from_a_filler():
    sizes = np.array([[1e5, 100], [-9999, 100], [1e5, 100]])
    angles = np.array([[0, 0], [0, 0], [0, -9999.0]])
    blank = dict.fromkeys(Frames.__dataclass_fields__, np.zeros((3, 1), int))
    frames = Frames(**blank | {"soc": np.arange(3), "magnitudes": sizes, "angles_rad": angles})
    power, _ = Picker([StreamChannel("A:P", "power", "MW", 0, pairs=((0, 1),))]).pick(frames)
    np.testing.assert_allclose(power[:, 0], [30, np.nan, np.nan])
