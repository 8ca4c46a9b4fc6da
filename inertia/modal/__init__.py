"""Modal estimators: ringdown, probing and ambient, all answering in one `Mode` type."""

from inertia.modal.ambient.fit import AmbientFit, ambient_modes
from inertia.modal.ambient.stabilisation import Diagram
from inertia.modal.analysis import METHODS, modes
from inertia.modal.energy_flow import EnergyFlow, TerminalFlow
from inertia.modal.input_signals import ModalSignals
from inertia.modal.mode import ForcedOscillation, Mode
from inertia.modal.probing.fit import ProbingFit, probing_modes
from inertia.modal.result import ModalAnalysis
from inertia.modal.ringdown import ringdown_modes

__all__ = [
    "METHODS",
    "AmbientFit",
    "Diagram",
    "EnergyFlow",
    "ForcedOscillation",
    "ModalAnalysis",
    "ModalSignals",
    "Mode",
    "ProbingFit",
    "TerminalFlow",
    "ambient_modes",
    "modes",
    "probing_modes",
    "ringdown_modes",
]
