import numpy as np
import pandas as pd
import pytest

import inertia

RNG = np.random.default_rng(0)
F = (50 + 0.01 * RNG.normal(size=4000)).round(5)
AUTUMN = pd.date_range("2022-10-29 23:50Z", periods=F.size, freq="2s").tz_convert("Europe/Berlin").tz_localize(None)


def test_the_repeated_hour_follows_the_first_and_is_refused_once_sorted():
    frame = pd.DataFrame({"time": AUTUMN, "f": F})
    np.testing.assert_array_equal(inertia.read(frame)["f"], F)
    with pytest.raises(inertia.InputError, match="clocks went back"):
        inertia.read(frame.sort_values("time"))


def test_a_second_run_is_refused_but_rows_sent_again_or_late_are_not():
    time_s = np.arange(400) / 50
    with pytest.raises(inertia.InputError, match="data row 401"):
        inertia.read({"time": np.r_[time_s, time_s], "f": F[:800]})
    for rows in (np.r_[:300, 200:400], np.r_[:100, 200:400, 100:200]):
        np.testing.assert_array_equal(inertia.read({"time": time_s[rows], "f": F[rows]})["f"], F[:400])


@pytest.mark.parametrize(("rows", "rate_hz"), [(4000, None), (1000, 20)])
def test_stamps_cut_to_the_minute_get_back_their_seconds(rows, rate_hz):
    times = pd.date_range("2022-03-14 09:26:53", periods=rows, freq="50ms")
    recording = inertia.read({"time": times.floor("min"), "f": F[:rows]}, rate_hz=rate_hz)
    assert (recording.origin, recording.rate_hz) == (times[0], 20)
    np.testing.assert_array_equal(recording["f"], F[:rows])


@pytest.mark.parametrize(
    "steps",
    [
        np.r_[[0.02] * 50, 1e-4, 0.0199, 0.002, 0.004, 0.004, 0.01, [0.02] * 200],
        np.r_[[0.01] * 100, [0.001] * 500, [0.01] * 300],
        np.r_[[0.05] * 20, [1e-6] * 300, 1e-6 * 2.0 ** np.arange(15), [0.05] * 80],
    ],
    ids=["a few short", "two fixed", "variable"],
)
def test_a_solvers_steps_are_neither_frames_nor_gaps(steps):
    time_s = np.cumsum(np.r_[0, steps])
    recording = inertia.read({"time": time_s, "P (MW)": 400 + np.sin(time_s)})
    assert recording.time_s[-1] == pytest.approx(time_s[-1], abs=1 / recording.rate_hz)
    assert not recording.flags(["P (MW)"]).any()
    np.testing.assert_allclose(recording["P (MW)"], 400 + np.sin(recording.time_s), atol=0.01)


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [1, 0, 3, 2]], ids=["time first", "time last"])
@pytest.mark.parametrize("names", [("Time", "Time"), ("time", "time_P"), ("t1", "t2")])
def test_each_signal_is_read_on_its_own_time(tmp_path, order, names):
    time_s = np.arange(200) / 50
    frame = pd.DataFrame(np.column_stack([time_s, F[:200], time_s + 2, 8 * F[:200]]))
    frame.set_axis([names[0], "f", names[1], "P (MW)"], axis=1).iloc[:, order].to_csv(tmp_path / "a.csv", index=False)
    recording = inertia.read(tmp_path / "a.csv")
    np.testing.assert_allclose(recording["f"], np.r_[F[:200], [np.nan] * 100])
    np.testing.assert_allclose(recording["P (MW)"], np.r_[[np.nan] * 100, 8 * F[:200]])


@pytest.mark.parametrize("power", [1, 1.2], ids=["even", "uneven"])
@pytest.mark.parametrize("words", [("0", "1"), ("OFF", "ON")])
def test_a_slow_channel_keeps_its_samples_among_fast_ones(tmp_path, words, power):
    rows = np.arange(900)
    state = np.where(rows % 120 == 7, np.take(words, rows > 400), "")
    pd.DataFrame({"time": (rows / 30) ** power, "f": F[:900], "G1 status": state}).to_csv(tmp_path / "a", index=False)
    assert inertia.read(tmp_path / "a")["G1 status"].dropna("time").values.tolist() == [0] * 4 + [1] * 4


def test_lost_packets_leave_their_gap():
    recording = inertia.read({"Packet": np.r_[185:300, 350:400], "f": F[:165]}, rate_hz=50)
    assert recording.bad_spans("f") == [pytest.approx((2.3, 3.28))]


def test_commas_that_both_separate_and_mark_decimals_are_told_apart(tmp_path):
    rows = [f"2022-03-14 09:26:{row / 10:06.3f},{f'{F[row]:.5f},{-F[row]:.5f}'.replace('.', ',')}" for row in range(99)]
    (tmp_path / "a.csv").write_text("\n".join(["Time,f,P (MW)", *rows]))
    np.testing.assert_array_equal(inertia.read(tmp_path / "a.csv").values(["f", "P (MW)"]), [F[:99], -F[:99]])


def test_an_outage_among_a_loggers_uneven_rows_is_still_a_gap():
    time_s = np.cumsum(np.r_[0.02 + 0.01 * np.sin(np.arange(600) / 60), 0.8, [0.025] * 300])
    [(first, last)] = inertia.read({"time": time_s, "f": F[: time_s.size]}).bad_spans("f")
    assert (first, last) == pytest.approx(time_s[599:601], abs=0.05)
