"""Judging a ringdown's modes against the ambient oscillation that was there before its event.

Loads go on stirring the grid during a ringdown. A fit takes that for waves too, often growing ones, and since
it then leaves little residual, their intervals look tight. Only the ambient segment before the event shows its size.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.filters import detrend
from inertia.modal.mode import Z_95, Mode

MIN_PRE_EVENT_S, MAX_PRE_EVENT_S = 6.0, 120.0
BAND_HZ = 0.15  # either side of a mode: what a ringdown of ten seconds cannot tell from it
MIN_RATIO = 5.0  # of a mode's mean power to the ambient power in its band
MIN_GROWING_RATIO = 40.0  # to call a mode growing is to raise an alarm, so it takes more
SCATTER = 2.0  # a pole's error, times its wave's length and the root of that ratio


def above_background(
    modes: Sequence[Mode], duration_s: float, pre_event: Array, rate_hz: float, weights: Array
) -> tuple[Mode, ...]:
    """Drop the modes that ambient noise could account for, and widen the intervals of the rest."""
    pre_event = pre_event[:, -round(MAX_PRE_EVENT_S * rate_hz) :]
    if pre_event.shape[1] < MIN_PRE_EVENT_S * rate_hz:
        return tuple(modes)
    taper = np.hanning(pre_event.shape[1])
    power = 2 * weights**2 @ np.abs(np.fft.rfft(detrend(pre_event, "line") * taper)) ** 2 / (taper.size * taper @ taper)
    frequency_hz, kept = np.fft.rfftfreq(taper.size, 1 / rate_hz), []
    for mode in modes:
        growth = float(np.clip(2 * mode.pole.real * duration_s, -200, 200)) or 1e-9
        own = np.sum(np.abs(mode.shape * weights) ** 2) * np.expm1(growth) / (2 * growth)
        ratio = own / (power[np.abs(frequency_hz - mode.frequency_hz) < BAND_HZ].sum() + 1e-300)
        if ratio > (MIN_GROWING_RATIO if mode.damping_percent < 0 else MIN_RATIO):
            kept.append(_widened(mode, SCATTER / np.sqrt(ratio) * np.hypot(1 / duration_s, mode.pole.real / 2)))
    return tuple(kept)


def _widened(mode: Mode, deviation_per_s: float) -> Mode:
    def wider(value: float, interval: tuple[float, float] | None, extra: float) -> tuple[float, float] | None:
        half = interval and float(np.hypot((interval[1] - interval[0]) / 2, Z_95 * extra))
        return None if half is None else (value - half, value + half)

    return replace(
        mode,
        frequency_interval_hz=wider(mode.frequency_hz, mode.frequency_interval_hz, deviation_per_s / (2 * np.pi)),
        damping_interval_percent=wider(
            mode.damping_percent, mode.damping_interval_percent, 100 * deviation_per_s / abs(mode.pole)
        ),
    )
