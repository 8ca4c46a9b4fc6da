"""The array type used in annotations, and the one operation on masks that every layer needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def runs(mask: Array) -> Array:
    """Return one row ``(start, stop)`` for each unbroken run of True in ``mask``."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
