"""Inter-area or local: what a mode's shape in the frequencies of many places shows."""

import numpy as np

from inertia.modal.mode import Mode

MIN_CHANNELS, MIN_GROUP = 6, 3
SWINGING = 0.25  # of the largest amplitude: a channel with less takes no part
WIDE_FRACTION = 0.6  # of the channels
SLOWEST_LOCAL_HZ, FASTEST_INTER_AREA_HZ = 0.7, 1.3


def kind_by_shape(mode: Mode) -> str | None:
    """Local if one place swings alone, and inter-area if most do, in two opposed groups. None if it does not show.

    Well away from 1 Hz the frequency decides, since one PMU may stand for a whole area, and many for one plant.
    """
    shape = mode.shape
    if shape.size < MIN_CHANNELS or not SLOWEST_LOCAL_HZ < mode.frequency_hz < FASTEST_INTER_AREA_HZ or not shape.any():
        return None
    shape = (shape / shape[np.argmax(np.abs(shape))]).real
    along, against = np.count_nonzero(shape > SWINGING), np.count_nonzero(shape < -SWINGING)
    if np.count_nonzero(np.abs(shape) > SWINGING / 2) == 1:
        return "local"
    wide = min(along, against) >= MIN_GROUP and along + against >= WIDE_FRACTION * shape.size
    return "inter-area" if wide else None
