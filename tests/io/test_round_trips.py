"""A known record, written in a random way, comes back the same or is refused; and a damaged one never crashes."""

import random
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

import inertia

START = datetime(2022, 3, 14, 9, 59, 53)
HOUR_S = START.minute * 60 + START.second


def at(seconds):
    return START + timedelta(seconds=round(seconds, 3))


def clock(seconds, form):
    return f"{at(seconds):{form}}"[:-3]


# The headers, a row's cells, and whether the reader may refuse it.
TIMES = {
    "seconds": (["time"], lambda t: [f"{t:.4f}"], False),
    "milliseconds": (["Time (ms)"], lambda t: [f"{1000 * t:.0f}"], False),
    "milliseconds, no unit": (["time"], lambda t: [f"{1000 * t:.0f}"], True),
    "no name": (["x"], lambda t: [f"{t:.4f}"], False),
    "cycles": (["Time (cycles)"], lambda t: [f"{50 * t:.3f}"], False),
    "Unix": (["SOC"], lambda t: [f"{1647251993 + t:.3f}"], False),
    "ISO": (["Timestamp"], lambda t: [clock(t, "%Y-%m-%d %H:%M:%S.%f")], False),
    "unpadded": (["Time"], lambda t: [f"{at(t):%Y-%m-%d %H:%M:%S}.{at(t).microsecond // 1000}"], False),
    "whole seconds": (["Time"], lambda t: [f"{at(t):%d.%m.%Y %H:%M:%S}"], False),
    "whole minutes": (["Time"], lambda t: [f"{at(t):%m/%d/%Y %H:%M}"], True),
    "HHMMSS": (["Date", "Time"], lambda t: [f"{at(t):%Y%m%d}", clock(t, "%H%M%S.%f")], False),
    "HHMMSSmmm": (["Time"], lambda t: [clock(t, "%H%M%S%f")], False),
    "hour": (["hour", "t (s)"], lambda t: [f"{at(t).hour}", f"{(HOUR_S + round(t, 3)) % 3600:.3f}"], False),
    "six columns": (list("YMDhms"), lambda t: clock(t, "%Y %m %d %H %M %S.%f").split(), False),
    "counter": (["Packet"], lambda t: [f"{185 + round(t * 600)}"], True),
    "none": ([], lambda t: [], True),
}


def random_record(seed):
    """Return a table's text, its rate, its true channels, and whether it may be refused."""
    pick, rng = random.Random(seed), np.random.default_rng(seed)
    rate_hz, (names, cells, may_refuse) = pick.choice([10, 25, 30, 50, 60]), list(TIMES.values())[seed % len(TIMES)]
    count = 12 * rate_hz
    frequency = 50.02 + np.cumsum(rng.normal(0, 4e-4, count))
    truth = {"f (Hz)": frequency.round(5), "P (MW)": (400 + rng.normal(size=count)).round(3)}
    columns = [[name, *map(str, values)] for name, values in truth.items()]
    if pick.random() < 0.4:
        first = pick.randint(5, count - 20)
        truth["P (MW)"][first : first + 5] = np.nan
        columns[1][first + 1 : first + 6] = [pick.choice(["-9999", "3.4e38", "-999999", "NaN"])] * 5
    decoys = [
        ["north", *(f"{angle:.4f}" for angle in np.cumsum(frequency - 50) * 360 / rate_hz - 170)],
        ["Undervoltage", *(str(40 < row < 70) for row in range(count))],
        ["Station", *("NORTH" if row == 17 else "North" for row in range(count))],
    ]
    pick.shuffle(columns := columns + pick.sample(decoys, pick.randint(0, 3)))
    times = [
        [name, *column] for name, *column in zip(names, *(cells(row / rate_hz) for row in range(count)), strict=True)
    ]
    place = pick.choice([0, 0, 1, len(columns)])
    columns[place:place] = times
    may_refuse |= place > 0 and names in (["x"], list("YMDhms"))
    separator, rows = pick.choice(",;\t"), list(zip(*columns, strict=True))
    if pick.random() < 0.1:  # a second run
        rows += zip(*(column[1:] if column in times else column[:0:-1] for column in columns), strict=True)
        may_refuse, truth = True, {}
    return pick.choice(["", "Export 4\n\n"]) + "\n".join(map(separator.join, rows)), rate_hz, truth, may_refuse


@pytest.mark.parametrize("seed", range(160))
def test_a_record_comes_back_the_same_or_is_refused(tmp_path, seed):
    text, rate_hz, truth, may_refuse = random_record(seed)
    (tmp_path / "a.csv").write_text(text)
    try:
        recording = inertia.read(tmp_path / "a.csv")
    except inertia.InputError:
        assert may_refuse
        return
    assert truth
    assert recording.rate_hz == pytest.approx(rate_hz)
    names = list(truth)
    np.testing.assert_array_equal(
        np.where(recording.flags(names), np.nan, recording.values(names)), list(truth.values())
    )


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_damaged_input_is_read_or_refused_within_caps_on_memory_and_time():
    done = subprocess.run(
        [sys.executable, "-m", "tests.io.fuzz", "400"],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    read, refused = map(int, done.stdout.split())
    assert min(read, refused) > 40
