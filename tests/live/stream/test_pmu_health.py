"""Each PMU's health, where a healthy batch gets only a quick look."""

import numpy as np
import pytest

from inertia.io.c37118 import ConfigurationReader, Decoder
from inertia.live.stream.pmu_health import PmuHealth
from tests.live.peers import RATE, configuration, data, marked, station

SPOILT = {
    "flags its data as invalid": lambda at: station(marked(at), 0x8000, (1e5, at / 100)),
    "has lost its time source": lambda at: station(marked(at), 0x2000, (1e5, at / 100)),
    "has time stamps that cannot be trusted": lambda at: station(marked(at), 6 << 6, (1e5, at / 100)),
    "reports zeros": lambda at: station(60, 0, (0, at / 100), (0, 0)),
    "reports no frequency": lambda at: station(65.536, 0, (1e5, at / 100)),
    "is frozen": lambda at: station(),
}


@pytest.mark.parametrize("batch", [1, 7, 38, 75])
@pytest.mark.parametrize("fault", SPOILT)
def test_a_fault_is_found_in_the_same_frames_however_they_are_batched(fault, batch):
    def sound(at):
        return station(marked(at), 0, (1e5, at / 100))

    layout, first, stop = ConfigurationReader().feed(configuration("A", "B")), 160, 210
    frames = [data(at, sound(at), (SPOILT[fault] if first <= at < stop else sound)(at)) for at in range(300)]
    health, decoder, found = PmuHealth(layout), Decoder(layout), []
    for at in range(0, len(frames), batch):
        if (bad := health.judge(decoder.decode(frames[at : at + batch]))[1]) is not None:
            found += (np.argwhere(bad) + np.array([at, 0])).tolist()
    assert found == [[at, 1] for at in range(first + (RATE + 1) * (fault == "is frozen"), stop)]
