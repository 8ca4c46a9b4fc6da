"""Inertia unit by unit: each generator's kinetic energy from the phasors at its own terminal.

docs/methods/inertia.md gives the model. Only :class:`UnitEstimate` and :class:`UnitDiagnostics` are public.
"""

from inertia.estimation.units.result import UnitDiagnostics, UnitEstimate

__all__ = ["UnitDiagnostics", "UnitEstimate"]
