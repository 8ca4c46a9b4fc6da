"""One gap-free segment of a unit's signals, in the frequency domain."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from inertia.arrays import Array, runs
from inertia.conditioning.events import find_events
from inertia.estimation.units.bins import Bins, shared_bins
from inertia.estimation.units.terminals import ACTIVE, ANGLE, REACTIVE, VOLTAGE

BAND_HZ = (0.04, 3.0)  # under it governors rule; over it the rotor stands still, and a PMU's noise is all there is
MAX_FRACTION_OF_RATE = 0.3
MIN_CYCLES = 4.0  # slower swings cannot be told from a segment's ends
PULSE_STEP_S = 0.125  # pulses this far apart span every signal in the band
EVENT_S = (-0.25, 7.0)  # about an onset: a PMU's blur, then the swings that stand above the turbine's noise
MAX_EVENTS = 3
LEAD_S, MIN_LEAD_FRAMES = 3.0, 3
MIN_GAP_S, MAX_GAPS = 0.12, 16  # a straight line over a shorter gap follows the swings well enough


@dataclass(frozen=True, eq=False)
class Spectra:
    """A segment's spectra, each on ``bins`` and with its mean square as a density.

    Attributes
    ----------
    phasors : array
        θ, v, ΔP and ΔQ, with the sign of the current as it was metered.
    output, speed : complex, float
        The operating point where the unit swings most: in MVA, and over the nominal speed.
    references, neighbours : array
        Powers that are free of this turbine's noise, and the mean angle of the other units. Either may have no row.
    reference_mw : array
        The size of each reference's mean.
    onsets_s, gaps_s : array
        From the segment's start: events' onsets, and the first and last time of each filled gap.
    """

    part: slice
    rate_hz: float
    nominal_hz: float
    bins: Bins
    phasors: Array
    output: complex
    speed: float
    references: Array
    reference_mw: Array
    neighbours: Array
    onsets_s: Array
    gaps_s: Array

    @property
    def frequency_hz(self) -> Array:
        return self.bins.frequency_hz

    @property
    def s(self) -> Array:
        return self.bins.s

    def below(self, top_hz: float) -> Spectra:
        """The same spectra up to a lower frequency."""
        count, bins = min(self.s.size, max(6, int(np.searchsorted(self.frequency_hz, top_hz)))), self.bins
        cut = {key: getattr(self, key)[..., :count] for key in ("phasors", "references", "neighbours")}
        return replace(self, bins=shared_bins(bins.size, bins.rate_hz, bins.first, bins.first + count), **cut)

    @cached_property
    def transients(self) -> Array:
        """What the equation's error may hold besides noise: the states at both ends, and each gap's straight line."""
        gaps = (self._pulses(first - 0.05, last + PULSE_STEP_S) for first, last in self.gaps_s)
        return np.vstack([self.bins.ends, *gaps])

    @cached_property
    def event_pulses(self) -> Array:
        """Rows that span whatever happens just after each event. No turbine's noise knows when one comes."""
        pulses = (self._pulses(onset_s + EVENT_S[0], onset_s + EVENT_S[1]) for onset_s in self.onsets_s)
        return np.vstack([np.empty((0, self.s.size)), *pulses])

    def _pulses(self, first_s: float, last_s: float) -> Array:
        step_s = PULSE_STEP_S * BAND_HZ[1] / max(self.frequency_hz[-1], 0.5)
        times_s = np.arange(max(0, first_s), min(last_s, self.bins.size / self.rate_hz), step_s)
        return np.exp(-self.s * times_s[:, None])

    def in_time(self, spectra: Array, rate_hz: float = 10.0) -> tuple[Array, Array]:
        """Undo the transform, within the band. Return the seconds from the segment's start, and the signals."""
        duration_s = self.bins.size / self.rate_hz
        count = 2 * round(duration_s * rate_hz / 2)
        padded = np.pad(spectra, [(0, 0)] * (spectra.ndim - 1) + [(self.bins.first, 0)])
        return np.arange(count) * duration_s / count, fft.irfft(padded, count) * count / np.sqrt(duration_s)


def spectra_of(
    rows: Array,
    bad: Array,
    part: slice,
    rate_hz: float,
    nominal_hz: float,
    *,
    references: Array,
    neighbours: Array,
) -> Spectra:
    """Transform a part of a unit's four rows. References and neighbours with a gap there are dropped."""
    rows, references, neighbours = rows[:, part], _whole(references[:, part]), _whole(neighbours[:, part])
    neighbours = neighbours.mean(axis=0, keepdims=True) if len(neighbours) else neighbours
    # The unit's power is not searched for events, as its own turbine could have caused one there.
    onsets, gaps = _onsets(rows[ANGLE], rate_hz), runs(bad[part])
    if onsets.size and MIN_LEAD_FRAMES <= onsets[0] < LEAD_S * rate_hz:
        extra = round(LEAD_S * rate_hz) - int(onsets[0])
        rows, neighbours = (_led_in(each, onsets[0], extra, angle_first=True) for each in (rows, neighbours))
        references = _led_in(references, onsets[0], extra, angle_first=False)
        part, onsets, gaps = slice(part.start - extra, part.stop), onsets + extra, gaps + extra
    reference_mw = np.abs(references.mean(axis=1))
    swing = _swing_weights(rows[ACTIVE], rate_hz)
    scale = np.array([[1], [swing @ rows[VOLTAGE]], [1], [1]])
    band_hz = (
        float(np.clip(MIN_CYCLES * rate_hz / rows.shape[1], BAND_HZ[0], 0.2)),
        min(BAND_HZ[1], MAX_FRACTION_OF_RATE * rate_hz),
    )
    bins, spectra = _transform(np.vstack([rows / scale, references, neighbours]), rate_hz, band_hz)
    phasors, references, neighbours = np.split(spectra, [4, 4 + len(references)])

    gaps = gaps / rate_hz
    lengths = gaps[:, 1] - gaps[:, 0]
    longest = np.argsort(-lengths)[: min(MAX_GAPS, bins.s.size // 10)]
    energies = [swing[onset : onset + round(EVENT_S[1] * rate_hz)].sum() for onset in onsets]
    return Spectra(
        part=part,
        rate_hz=rate_hz,
        nominal_hz=nominal_hz,
        bins=bins,
        phasors=phasors,
        output=complex(swing @ rows[ACTIVE], swing @ rows[REACTIVE]),
        speed=float(1 + swing[1:] @ np.diff(rows[ANGLE]) * rate_hz / (2 * np.pi * nominal_hz)),
        references=references,
        reference_mw=reference_mw,
        neighbours=neighbours,
        onsets_s=onsets[np.argsort(energies)[::-1][:MAX_EVENTS]] / rate_hz,
        gaps_s=gaps[longest[lengths[longest] >= MIN_GAP_S]],
    )


def _onsets(angle: Array, rate_hz: float) -> Array:
    """Events in the frequency, each moved back to its jump in angle, which the search takes for a glitch."""
    speed, onsets = np.gradient(angle), []
    for onset in find_events(speed, rate_hz):
        first = max(0, onset - round(0.5 * rate_hz))
        bends = np.abs(np.diff(speed[first : onset + 2]))
        onsets.append(
            first + int(np.argmax(bends > 0.5 * bends.max())) if bends.max() > 5 * np.median(bends) else onset
        )
    return np.array(onsets, int)


def _led_in(rows: Array, onset: int, extra: int, angle_first: bool) -> Array:
    """Carry the steady state before an early event backwards. At the edge, the event would pass for a state."""
    lead = np.repeat(rows[:, :onset].mean(axis=1, keepdims=True), extra, axis=1)
    if angle_first and len(rows):
        lead[0] = np.polyval(np.polyfit(np.arange(onset), rows[0, :onset], 1), np.arange(-extra, 0))
    return np.hstack([lead, rows])


def _whole(rows: Array) -> Array:
    return rows[np.ptp(rows, axis=1) > 0]  # which NaN is not


def _swing_weights(power: Array, rate_hz: float) -> Array:
    """Weights that sum to 1, by how fast the power changes over a fifth of a second."""
    lag = max(1, round(0.1 * rate_hz))
    weights = np.pad(power[2 * lag :] - power[: -2 * lag], lag) ** 2 + 1e-30
    return weights / weights.sum()


def _transform(rows: Array, rate_hz: float, band_hz: tuple[float, float]) -> tuple[Bins, Array]:
    """Spectra with no taper. Each row first loses the parabola that makes its two ends meet in value and slope."""
    steps, edge = np.diff(rows), max(1, round(rate_hz / 4))
    size, start, end = (
        steps.shape[1],
        *(each.mean(axis=1, keepdims=True) for each in (steps[:, :edge], steps[:, -edge:])),
    )
    steps -= start + (end - start) * np.linspace(0, 1, size)
    bins = shared_bins(size, rate_hz, *np.searchsorted(np.fft.rfftfreq(size, 1 / rate_hz), band_hz).tolist())
    return bins, fft.rfft(steps)[:, bins.first : bins.stop] / (np.expm1(bins.s / rate_hz) * np.sqrt(size * rate_hz))
