"""Building blocks of system identification: ARMAX, its order sweep, d2c and balanced truncation."""

from inertia.identification.armax import ArmaxModel, fit_armax
from inertia.identification.balanced_truncation import Reduction, hankel_singular_values, truncate
from inertia.identification.order_sweep import Candidate, fit_percent, sweep_orders
from inertia.identification.residuals import ResidualTests, check_residuals
from inertia.identification.statespace import StateSpace, d2c

__all__ = [
    "ArmaxModel",
    "Candidate",
    "Reduction",
    "ResidualTests",
    "StateSpace",
    "check_residuals",
    "d2c",
    "fit_armax",
    "fit_percent",
    "hankel_singular_values",
    "sweep_orders",
    "truncate",
]
