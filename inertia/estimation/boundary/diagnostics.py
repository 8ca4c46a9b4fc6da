"""What the fits from a boundary share: how wide an interval may be, and their diagnostics."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from inertia.arrays import Z_95, Array
from inertia.estimation.boundary.signals import AreaBoundary
from inertia.estimation.refined.diagnostics import RefinedDiagnostics
from inertia.estimation.result import Estimate
from inertia.identification import fit_percent

MAX_LOG_SD = 0.245  # ±50 %; an interval wider than this tells an operator nothing


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """The fields of :class:`RefinedDiagnostics` that do not depend on the final interval."""

    time_s: Array
    power: Array
    speed: Array
    simulated: Array
    frequency_hz: Array
    apparent_inertia_s: Array
    model_inertia_s: Array
    influence: Array
    governor_probability: float
    pilot_error: float
    time_shift_s: float
    pmu_weights: tuple[float, ...]
    from_angle: bool


def as_estimate(
    method: str,
    signals: AreaBoundary,
    inertia_s: float,
    log_sd: float,
    evidence: Evidence,
    event_s: float | None,
    notes: list[str],
) -> Estimate:
    """The result for a log-normal H, from the part of the signals that was fitted."""
    scores = np.linspace(-4, 4, 161)
    diagnostics = RefinedDiagnostics(
        **vars(evidence),
        inertia_grid_s=inertia_s * np.exp(log_sd * scores),
        inertia_probability=ndtr(scores),
        dead_band_pu=0.0,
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
