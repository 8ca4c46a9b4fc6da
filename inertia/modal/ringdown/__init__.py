"""Modes from a free decay: find it in a record, and fit damped waves to it by one of several methods."""

from inertia.modal.ringdown.detect import find_ringdown
from inertia.modal.ringdown.fit import METHODS, RingdownFit, ringdown_modes
from inertia.modal.ringdown.multistage import MultistageSettings

__all__ = ["METHODS", "MultistageSettings", "RingdownFit", "find_ringdown", "ringdown_modes"]
