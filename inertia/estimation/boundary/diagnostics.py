"""What the fits from a boundary share: how wide an interval may be, and their diagnostics."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from inertia.arrays import Z_95
from inertia.estimation.boundary.signals import AreaBoundary
from inertia.estimation.refined.diagnostics import RefinedDiagnostics
from inertia.estimation.result import Estimate
from inertia.identification import fit_percent

MAX_LOG_SD = 0.245  # ±50 %; an interval wider than this tells an operator nothing
# A fit's diagnostics. The distribution of H waits for the final interval, and `as_estimate` fills it in.
fit_diagnostics = partial(
    RefinedDiagnostics, inertia_grid_s=np.empty(0), inertia_probability=np.empty(0), dead_band_pu=0.0
)


def as_estimate(
    method: str,
    signals: AreaBoundary,
    inertia_s: float,
    log_sd: float,
    evidence: RefinedDiagnostics,
    event_s: float | None,
    notes: list[str],
) -> Estimate:
    """The result for a log-normal H, from the part of the signals that was fitted."""
    scores = np.linspace(-4, 4, 161)
    diagnostics = replace(
        evidence, inertia_grid_s=inertia_s * np.exp(log_sd * scores), inertia_probability=ndtr(scores)
    )
    return Estimate(
        method=method,
        inertia_s=float(inertia_s),
        inertia_interval_s=(float(inertia_s * np.exp(-Z_95 * log_sd)), float(inertia_s * np.exp(Z_95 * log_sd))),
        damping_pu=None,
        frequency_response_pu=None,
        fit_percent=fit_percent(evidence.speed, evidence.simulated),
        base_mva=signals.base_mva,
        nominal_hz=signals.nominal_hz,
        frequency_channels=signals.frequency_names,
        power_channels=signals.power_names,
        window_s=(signals.start_s, signals.end_s),
        event_s=event_s,
        warnings=(*signals.warnings, *notes),
        refined=diagnostics,
    )
