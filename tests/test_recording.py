from datetime import UTC, datetime

import numpy as np
import pytest

from inertia import InputError, Recording
from inertia.recording import Channel

CHANNELS = [Channel(name, column=n) for n, name in enumerate(["P [1]", "P [2]", "P 1", "P*", "freq_north"], 2)]
RECORDING = Recording.from_arrays(np.zeros((5, 100)), CHANNELS, 10, start=datetime(2021, 8, 3, 23, 59, 55, tzinfo=UTC))


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("P [1]", ["P [1]"]),
        ("P [?]", ["P [1]", "P [2]"]),
        ("P*", ["P*"]),
        ("#4", ["P 1"]),
        (["P [2]", "P [*"], ["P [2]", "P [1]"]),
    ],
)
def test_channels_are_chosen_by_name_wildcard_or_column(pattern, names):
    assert RECORDING.select(pattern) == names


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match='Did you mean "freq_north"'):
        RECORDING.select("freq_nrth")


def test_a_wildcard_is_refused_where_one_channel_is_needed():
    with pytest.raises(InputError, match="matches 2 channels"):
        RECORDING["P [?]"]


@pytest.mark.parametrize("span", [(2, 6), ("2", "6"), ("2021-08-03T23:59:57", "2021-08-04T02:00:01+02:00")])
def test_between_keeps_both_ends_and_the_time_axis(span):
    np.testing.assert_allclose(RECORDING.between(*span).time_s, np.arange(20, 61) / 10)


@pytest.mark.parametrize(("start", "message"), [(50, "no sample"), ("noon", "neither seconds")])
def test_between_refuses_a_bad_time(start, message):
    with pytest.raises(InputError, match=message):
        RECORDING.between(start)
