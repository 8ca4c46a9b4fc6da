"""Modal estimators: ringdown, probing and ambient, all answering in one :class:`Mode` type."""

from inertia.modal.ambient.fit import ambient_modes
from inertia.modal.analysis import METHODS, modes
from inertia.modal.mode import ForcedOscillation, Mode
from inertia.modal.result import ModalAnalysis
from inertia.modal.ringdown import ringdown_modes

__all__ = ["METHODS", "ForcedOscillation", "ModalAnalysis", "Mode", "ambient_modes", "modes", "ringdown_modes"]
