"""Choosing the part of a record to use, and refusing signals that cannot support an answer."""

import numpy as np

from inertia.conditioning.events import find_events
from inertia.conditioning.gaps import longest_stretch
from inertia.errors import RefusalError
from inertia.estimation.signals import AreaSignals

LEAST_AMBIENT_S = 60.0
LEAST_AFTER_EVENT_S = 1.0


def screen(signals: AreaSignals) -> tuple[AreaSignals, int | None]:
    """Return the longest stretch with no long gap, and the first sample of its largest event, if it has one."""
    pair = np.vstack([signals.pilot, signals.power])
    for values, name in zip(pair, (signals.frequency_names[0], " + ".join(signals.power_names)), strict=True):
        if np.isnan(values).all():
            raise RefusalError(f'"{name}" holds no values; choose another channel.')
        if np.nanmin(values) == np.nanmax(values):
            raise RefusalError(f'"{name}" is constant, so it tells nothing about inertia; choose a live channel.')
    stretch = longest_stretch(pair)
    whole = signals.cut(stretch)
    if whole.power.size < signals.power.size - signals.rate_hz:
        whole = whole.warn(f"Gaps split the record; its longest whole stretch, of {whole.duration_s:.4g} s, was used.")
    pair, after = pair[:, stretch], round(LEAST_AFTER_EVENT_S * signals.rate_hz)
    onsets = [onset for onset in find_events(pair, signals.rate_hz) if onset + after < whole.power.size]
    if not onsets and whole.duration_s < LEAST_AMBIENT_S:
        raise RefusalError(
            f"The record is too short: it has {whole.duration_s:.3g} s without a gap and no event, "
            f"and ambient data needs {LEAST_AMBIENT_S:g} s."
        )
    return whole, max(onsets, key=lambda onset: np.ptp(whole.power[onset - 1 : onset + 2 * after]), default=None)
