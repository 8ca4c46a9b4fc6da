import numpy as np
import pandas as pd
import pytest

import inertia

T = np.arange(300) / 30
TIMES = pd.Timestamp("2021-08-03T23:59:55") + pd.to_timedelta(T.round(3), "s")
FRAME = pd.DataFrame({"time": TIMES, "f_hz": 60 + 0.01 * np.sin(T), "p_mw": 900 + 10 * np.cos(T)})
F, P = FRAME[["time", "f_hz"]], FRAME[["time", "p_mw"]]


def read(folder, *frames, **options):
    for number, frame in enumerate(frames):
        frame.to_csv(folder / f"{number}.csv", index=False)
    return inertia.read([folder / f"{number}.csv" for number in range(len(frames))], **options)


@pytest.mark.parametrize(
    "frames",
    [
        (FRAME[200:], FRAME[:100], FRAME[100:200]),
        (FRAME[:180], FRAME[120:]),
        (F, P),
        (F[:100], P[:100], F[100:], P[100:]),
        (F[:100], P[:200], F[100:], P[170:]),
    ],
    ids=["time", "overlap", "channel", "both", "ragged"],
)
def test_pieces_join_into_the_whole(tmp_path, frames):
    recording = read(tmp_path, *frames)
    np.testing.assert_allclose(recording.values(["f_hz", "p_mw"]), FRAME[["f_hz", "p_mw"]].T, rtol=1e-12)
    assert abs((recording.origin - TIMES[0]).total_seconds()) < 1e-3
    assert recording.select("#3") == ["p_mw"]
    assert not recording.dataset["flag"].any()


def test_the_time_between_files_is_missing_and_start_counts_from_the_first(tmp_path):
    assert read(tmp_path, FRAME[:90], FRAME[210:]).bad_spans("f_hz") == [pytest.approx((3, 209 / 30))]
    np.testing.assert_allclose(read(tmp_path, FRAME[:90], FRAME[210:], start=8)["f_hz"], FRAME.f_hz[240:])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (FRAME.assign(time=T), "only seconds"),
        (FRAME.assign(time=TIMES + pd.Timedelta(days=3000)), "3000 days"),
        (P[::3], "one rate"),
    ],
)
def test_files_that_do_not_fit_together_are_refused(tmp_path, other, message):
    with pytest.raises(inertia.InputError, match=message):
        read(tmp_path, FRAME, other)


def test_channels_that_differ_are_named_after_their_files_and_those_that_agree_are_one(tmp_path):
    recording = read(tmp_path, FRAME, FRAME.assign(p_mw=FRAME.p_mw + 1), scale={"1/p_mw": -1})
    assert list(recording.channels) == ["f_hz", "0/p_mw", "1/p_mw"]
    np.testing.assert_allclose(recording.values(["0/p_mw", "1/p_mw"]), [FRAME.p_mw, -FRAME.p_mw - 1])


def test_one_line_end_never_goes_on_in_the_file_of_another(tmp_path):
    other = P.assign(p_mw=P.p_mw + 100)
    recording = read(tmp_path, P[:150], other[:150], other[150:], P[150:])
    assert list(recording.channels) == [f"{number}/p_mw" for number in range(4)]
    np.testing.assert_allclose(recording["2/p_mw"][150:], other.p_mw[150:])


def test_a_slow_file_keeps_its_samples_on_the_frames_of_a_fast_one(tmp_path):
    seconds = np.arange(-5, 20, 4)
    scada = pd.DataFrame({"time": TIMES[0] + pd.to_timedelta(seconds, "s"), "G1 status": seconds > 0})
    recording = read(tmp_path, scada.assign(**{"G1 MW": 50.0 + seconds}), FRAME)
    state, output = recording.values(["G1 status", "G1 MW"])
    assert recording.rate_hz == 30
    assert np.flatnonzero(np.isfinite(state)).tolist() == [0, 90, 210]
    assert (state[[0, 90, 210]].tolist(), output[[0, 90, 210]].tolist()) == ([0, 1, 1], [49, 53, 57])
