"""The refined estimator: a Bayesian fit of the swing equation, the governors and the pilot's error.

docs/refined-method.md gives the model. Nothing in this package is public except :class:`RefinedWorking`.
"""

from inertia.estimation.refined.diagnostics import RefinedWorking

__all__ = ["RefinedWorking"]
