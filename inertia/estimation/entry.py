"""The one entry to every estimator."""

from inertia.errors import InputError
from inertia.estimation.armax import ArmaxSettings, run_armax
from inertia.estimation.result import Estimate
from inertia.estimation.screening import screen
from inertia.estimation.signals import AreaSignals, area_signals
from inertia.recording import Channels, Recording

ARMAX_CAVEAT = (
    "The published method has no interval, counts governor droop as D, and reads H high: "
    "by 15 to 30 % at a good bus, and up to double at a poor one."
)


def estimate(
    recording: Recording,
    frequency: Channels = None,
    power: Channels = None,
    *,
    method: str = "armax",
    base_mva: float | None = None,
    armax: ArmaxSettings | None = None,
) -> Estimate:
    """Estimate an area's inertia and damping, from the largest event in a recording or else from ambient data."""
    return estimate_signals(area_signals(recording, frequency, power, base_mva), method=method, armax=armax)


def estimate_signals(signals: AreaSignals, *, method: str = "armax", armax: ArmaxSettings | None = None) -> Estimate:
    """Estimate from signals that are already picked."""
    if method != "armax":
        raise InputError(f'The method is "armax", not "{method}".')
    signals, onset = screen(signals)
    working = run_armax(signals, onset, armax or ArmaxSettings())
    return Estimate(
        method=method,
        inertia_s=working.inertia_s,
        damping_pu=working.damping_pu,
        frequency_response_pu=working.damping_pu,
        fit_percent=working.best.fit_percent or 0.0,
        base_mva=signals.base_mva,
        nominal_hz=signals.nominal_hz,
        frequency_channels=signals.frequency_names[:1],
        power_channels=signals.power_names,
        window_s=(float(working.time_s[0]), float(working.time_s[-1])),
        event_s=None if onset is None else signals.time_of(onset),
        warnings=(*signals.warnings, ARMAX_CAVEAT),
        armax=working,
    )
