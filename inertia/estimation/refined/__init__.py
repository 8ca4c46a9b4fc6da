"""The refined estimator: a Bayesian fit of the swing equation, the governors and the pilot's error.

docs/methods/inertia.md gives the model. Nothing in this package is public except :class:`RefinedDiagnostics`.
"""

from inertia.estimation.refined.diagnostics import RefinedDiagnostics

__all__ = ["RefinedDiagnostics"]
