import numpy as np
import pytest

from inertia.conditioning.gaps import fill_short_gaps, longest_segment
from inertia.conditioning.timegrid import fit_grid, place

STAMPS = {
    "exact": (60, lambda t: t),
    "rounded to 1 ms": (60, lambda t: t.round(3)),
    "rounded to 10 ms": (30, lambda t: t.round(2)),
    "jittered": (50, lambda t: t + np.random.default_rng(0).uniform(-0.004, 0.004, t.size)),
    "bunched": (50, lambda t: np.floor(t * 10 + 1e-6) / 10 + (t * 50).round() % 5 * 1e-3),
    "cut to 0.1 s": (25, lambda t: np.floor(t * 10 + 1e-6) / 10),
    "cut to 1 s": (30, lambda t: np.floor(t + 1e-6)),
    "7 a second": (7, lambda t: t.round(4)),
    "every 0.08 s": (12.5, lambda t: t),
    "every 4 s": (0.25, lambda t: t),
}


def placed(values, time):
    grid = fit_grid(time)
    out = np.empty(grid.size)
    place(values, time, grid, out)
    return grid, out


@pytest.mark.parametrize("gap", [0, 150])
@pytest.mark.parametrize("kind", STAMPS)
def test_each_row_gets_its_true_frame(kind, gap):
    rate, stamp = STAMPS[kind]
    frames = np.r_[:900, 900 + gap : 3000]
    grid = fit_grid(stamp(frames / rate))
    assert grid.rate_hz == pytest.approx(rate, rel=1e-6)
    np.testing.assert_array_equal(grid.frames, frames)


def test_dropped_frames_are_left_empty():
    frames = np.delete(np.arange(900), np.random.default_rng(0).choice(np.arange(1, 899), 80, replace=False))
    grid, out = placed(frames.astype(float), (frames / 30).round(3))
    assert grid.rate_hz == 30
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(out)), frames)


def test_rows_that_repeat_a_stamp_are_averaged():
    frames = np.r_[:51, 50:100]
    _, out = placed(np.r_[:50, 49, 51, 51:100].astype(float), frames / 30)
    np.testing.assert_allclose(out, np.arange(100))


def test_truly_uneven_steps_are_resampled_at_their_true_times():
    time = np.cumsum(np.r_[0, np.full(300, 0.01), np.full(200, 0.004), np.full(250, 0.023)])
    grid, out = placed(np.sin(time), time)
    assert "Uneven" in grid.note
    np.testing.assert_allclose(out, np.sin(np.arange(grid.size) / grid.rate_hz), atol=3e-3)


def test_only_short_inner_gaps_are_filled():
    values = np.arange(100.0)
    values[np.r_[0, 10:13, 40:60]] = np.nan
    assert np.flatnonzero(fill_short_gaps(values, 10)).tolist() == [10, 11, 12]
    np.testing.assert_allclose(values[1:40], np.arange(1, 40))
    assert longest_segment(values) == slice(60, 100)


def test_an_angle_is_bridged_the_short_way_round():
    values = np.array([170, np.nan, -170])
    fill_short_gaps(values, 30, period=360)
    assert values[1] % 360 == 180


def test_bursts_between_long_gaps_keep_their_own_rate():
    frames = (np.arange(10)[:, None] * 600 + np.arange(100)).ravel()
    np.testing.assert_array_equal(fit_grid(frames / 30).frames, frames)
