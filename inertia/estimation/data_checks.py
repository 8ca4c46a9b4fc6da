"""Choosing the part of a record to use, and refusing signals that cannot support an answer."""

from dataclasses import replace

import numpy as np

from inertia.arrays import Array, runs
from inertia.conditioning.events import CONTRAST, find_events
from inertia.conditioning.gaps import MAX_FILLED_FRACTION, longest_segment
from inertia.errors import RefusalError
from inertia.estimation.area_input import AreaSignals

MIN_AMBIENT_S = 20.0  # fewer bins cannot show their own noise; beyond this, the interval decides
MIN_AFTER_EVENT_S = 1.0
MAX_MISSING_FRACTION = 1 / 3  # of the whole record
MIN_FROZEN_S = 2.0
BLUR_S = 0.2  # filters spread an event this far back
SHORT_RECORD_S = 60.0
SHORT_RECORD_CONTRAST = 3.0  # a short record was most likely cut round an event, so less evidence of one will do


def screen(signals: AreaSignals) -> tuple[AreaSignals, list[int]]:
    """Return the longest segment in which pilot and power are alive, and the first sample of each event in it."""
    # With a known loss there is no measured power: its row stays zero until the event is found.
    judged = [0] if signals.input_kind == "loss" else [0, -1]
    signals, rows, any_frozen = _without_frozen_samples(signals, judged)
    segment = longest_segment(rows[judged])
    whole = replace(signals, speeds=rows[:-1]).cut(segment)
    if whole.power.size < signals.power.size - signals.rate_hz:
        whole = whole.warn(
            f"Gaps split the record; its longest gap-free segment, of {whole.duration_s:.4g} s, was used."
        )
    after = round(MIN_AFTER_EVENT_S * signals.rate_hz)
    watched = (
        whole.speeds[np.isfinite(whole.speeds).all(axis=1)] if signals.input_kind == "loss" else rows[judged, segment]
    )
    contrast = CONTRAST if whole.duration_s >= SHORT_RECORD_S else SHORT_RECORD_CONTRAST
    found = find_events(watched, signals.rate_hz, contrast)
    onsets = [onset for onset in found if onset + after < whole.power.size]
    if late := found[len(onsets) :]:
        whole = whole.cut(slice(max(1, late[0] - round(BLUR_S * signals.rate_hz)))).warn(
            f"This is H before the event at {whole.time_of(late[0]):.1f} s, which may have changed it."
        )
    if not onsets and whole.duration_s < MIN_AMBIENT_S:
        raise RefusalError(_too_short(signals, whole, bool(late), any_frozen))
    if (filled := whole.bad[judged].mean(axis=1).max()) > MAX_FILLED_FRACTION:
        raise RefusalError(f"There is too much missing data: {100 * filled:.0f} % of the frames had to be filled in.")
    return whole, onsets


def _without_frozen_samples(signals: AreaSignals, judged: list[int]) -> tuple[AreaSignals, Array, bool]:
    """Blank what is frozen in the speeds and the power, and refuse if too little is left of a ``judged`` row.

    Return the signals with their warnings, the blanked rows, and whether a judged row was frozen anywhere.
    """
    rows, names = np.vstack([signals.speeds, signals.power]), (*signals.frequency_names, signals.power_label)
    for row in judged:
        if np.isnan(rows[row]).all():
            raise RefusalError(f'"{names[row]}" holds no values; choose another channel.')
        if np.nanmin(rows[row]) == np.nanmax(rows[row]):
            raise RefusalError(f'"{names[row]}" is constant: frozen, or without excitation. Choose another.')
    frozen = np.array(
        [frozen_samples(values, rows[-1 if row == 0 else 0], signals.rate_hz) for row, values in enumerate(rows)]
    )
    rows[frozen] = np.nan
    for row in judged:
        if frozen[row].any():
            signals = signals.warn(
                f'"{names[row]}" is frozen for {frozen[row].sum() / signals.rate_hz:.3g} s, which was left out.'
            )
        if (lost := np.mean(signals.bad[row] | np.isnan(rows[row]))) > MAX_MISSING_FRACTION:
            cause = "is frozen" if frozen[row].mean() > lost / 2 else "has too much missing data"
            raise RefusalError(
                f'"{names[row]}" {cause}, for {100 * lost:.0f} % of the record; cut that out with --start or --end.'
            )
    return signals, rows, bool(frozen[judged].any())


def _too_short(signals: AreaSignals, segment: AreaSignals, late_event: bool, frozen: bool) -> str:
    if late_event:
        return "The record is too short: it ends just after its event, and has little before it."
    cause = "is too short"
    if signals.duration_s >= MIN_AMBIENT_S:
        cause = "has a frozen channel" if frozen else "has too much missing data"
    return (
        f"The record {cause}: it has {segment.duration_s:.3g} s without a gap and no event, "
        f"and ambient data needs {MIN_AMBIENT_S:g} s."
    )


def largest_event(signals: AreaSignals, onsets: list[int]) -> int | None:
    """The onset after which the power, or with a known loss the pilot, moves most."""
    values, span = signals.pilot if signals.input_kind == "loss" else signals.power, round(3 * signals.rate_hz)
    return max(onsets, key=lambda onset: np.ptp(values[max(0, onset - 1) : onset + span]), default=None)


def frozen_samples(values: Array, reference_channel: Array, rate_hz: float) -> Array:
    """Mark where a channel that normally changes holds one value, while the reference channel moves."""
    mask, held = np.zeros(values.size, bool), runs(np.diff(values) == 0)
    lengths = held[:, 1] - held[:, 0]
    long = lengths >= MIN_FROZEN_S * rate_hz
    if not long.any() or values.size - lengths.sum() < 10 or not np.isfinite(reference_channel).any():
        return mask  # a simulator's clean step changes only once
    # A coarsely quantised channel holds its value often, so only a run far longer than its usual ones counts.
    usual = np.percentile(lengths, 90) if lengths.size >= 10 else 0
    for first, stop in held[long & (lengths > 20 * usual)]:
        seen = reference_channel[first:stop][np.isfinite(reference_channel[first:stop])]
        if seen.size and np.ptp(np.percentile(seen, [5, 95])) > 0.05 * (
            np.nanmax(reference_channel) - np.nanmin(reference_channel)
        ):
            mask[first + 1 : stop + 1] = True
    return mask
