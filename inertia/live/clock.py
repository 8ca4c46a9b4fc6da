"""The monitor's own time, which a soak or a test replaces with a simulated one."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    """``steady`` measures spans, and ``unix`` tells the date. Both are in seconds."""

    steady: Callable[[], float] = time.monotonic
    unix: Callable[[], float] = time.time


REAL_CLOCK = Clock()
