"""Each event is saved once, while the monitor's window slides over it from one end to the other."""

from datetime import UTC, datetime

import numpy as np
import pytest

import inertia
from inertia.areas import Area
from inertia.estimation.api import pick_signals
from inertia.io.ingest.build_recording import assemble
from inertia.io.raw_table import Column, ReadOptions, Table
from inertia.live.monitoring.event_capture import capture_events

RATE, START_S, WINDOW_S = 30, 1_700_000_000, 90
AREA = Area("north", ("f",), ("p",))


def disturbed(steps_mw, seconds):
    """Frequency and power after steps of load, given by their times, each with a ringing that dies away."""
    time_s, noise = np.arange(seconds * RATE) / RATE, np.random.default_rng(3).normal(size=(2, seconds * RATE))
    hertz, megawatts = 60 + 1e-4 * noise[0], 5000 + 0.2 * noise[1]
    for at_s, size in steps_mw.items():
        since = np.maximum(time_s - at_s, 0)
        megawatts += size * (time_s >= at_s) * (0.8 + 0.2 * np.exp(-0.4 * since) * np.cos(4 * since))
        hertz -= 2e-4 * size * (1 - np.exp(-since / 4))
    return time_s, hertz, megawatts


def captured(steps_mw, folder, ends_s):
    """The events that the updates at ``ends_s`` save, each told of the last one saved as the monitor tells it."""
    time_s, hertz, megawatts = disturbed(steps_mw, int(max(ends_s)) + 1)
    events = []
    for end_s in ends_s:
        part = (time_s >= end_s - WINDOW_S) & (time_s < end_s)
        columns = [
            Column("f", hertz[part], quantity="frequency", unit="Hz"),
            Column("p", megawatts[part], quantity="power", unit="MW"),
        ]
        recording = assemble(Table(time_s[part], columns, datetime.fromtimestamp(START_S, UTC)), ReadOptions(), "a")
        last_s = events[-1]["time"] if events else 0.0
        for each in capture_events(recording, pick_signals(recording, AREA), "north", last_s, START_S + end_s):
            (folder / each.record["file"]).write_bytes(each.content)
            events.append(each.record)
    assert sorted(path.name for path in folder.iterdir()) == [event["file"] for event in events]
    return events


@pytest.mark.parametrize("apart_s", [2.5, 7, 19, 26])
def test_two_events_close_together_are_each_saved_once_with_their_own_size(tmp_path, apart_s):
    # This step starts each window at another frame of the detector's blocks.
    events = captured({60: 200, 60 + apart_s: 500}, tmp_path, np.arange(80, 185, 2.37))
    assert [event["time"] - START_S for event in events] == pytest.approx([60, 60 + apart_s], abs=0.1)
    assert [event["power_change_mw"] for event in events] == pytest.approx([200, 500], rel=0.05)


def test_switching_that_belongs_to_an_event_is_not_saved_when_the_window_opens_between_the_two(tmp_path):
    events = captured({60: 300, 61.5: -600}, tmp_path, [95, *np.arange(149, 153, 0.1)])
    assert [event["time"] - START_S for event in events] == pytest.approx([60], abs=0.1)


def test_an_event_in_the_streams_first_moments_is_saved_once_with_what_came_before_it(tmp_path):
    [event] = captured({1: 300}, tmp_path, np.arange(10, 100, 5))
    assert event["time"] - START_S == pytest.approx(1, abs=0.1)
    saved = inertia.read(tmp_path / event["file"])
    assert saved.time_s.size / RATE == pytest.approx(31, abs=0.1)
