"""Building blocks that prepare signals: repair, filter, resample, detrend, and find events."""

from inertia.conditioning.events import find_events
from inertia.conditioning.filters import detrend, lowpass, resample

__all__ = ["detrend", "find_events", "lowpass", "resample"]
