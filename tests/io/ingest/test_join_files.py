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
        (FRAME.assign(p_mw=FRAME.p_mw + 1), 'different values of "p_mw"'),
        (FRAME.assign(time=T), "only seconds"),
        (FRAME.assign(time=TIMES + pd.Timedelta(days=3000)), "3000 days"),
        (P[::3], "one rate"),
    ],
)
def test_files_that_do_not_fit_together_are_refused(tmp_path, other, message):
    with pytest.raises(inertia.InputError, match=message):
        read(tmp_path, FRAME, other)
