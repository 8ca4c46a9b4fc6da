"""What every layer needs: the array type, the width of an interval, and one operation on masks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Z_95 = 1.96  # standard deviations on each side of a 95 % interval


def runs(mask: Array) -> Array:
    """Return one row ``(start, stop)`` for each unbroken run of True in ``mask``."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)
