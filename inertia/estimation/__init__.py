"""The main job: an area's signals in, its inertia and damping out."""

from inertia.estimation.api import estimate
from inertia.estimation.area_input import AreaSignals, area_signals
from inertia.estimation.published import (
    ArmaxDiagnostics,
    ArmaxSettings,
    damping_from_gain,
    inertia_from_step,
    run_armax,
)
from inertia.estimation.refined import RefinedDiagnostics
from inertia.estimation.result import Estimate
from inertia.estimation.rocof import Rocof
from inertia.estimation.units import UnitDiagnostics, UnitEstimate
from inertia.estimation.units.total import system_total

ArmaxWorking, RefinedWorking = ArmaxDiagnostics, RefinedDiagnostics  # their released names

__all__ = [
    "AreaSignals",
    "ArmaxDiagnostics",
    "ArmaxSettings",
    "ArmaxWorking",
    "Estimate",
    "RefinedDiagnostics",
    "RefinedWorking",
    "Rocof",
    "UnitDiagnostics",
    "UnitEstimate",
    "area_signals",
    "damping_from_gain",
    "estimate",
    "inertia_from_step",
    "run_armax",
    "system_total",
]
