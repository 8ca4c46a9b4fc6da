"""Judging each PMU of a stream, frame by frame: by its status word, and by what a status word does not own up to."""

from dataclasses import replace

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.status_word import DATA_ERROR, SYNC_LOST
from inertia.conditioning.units import DEAD_HZ
from inertia.io.c37118 import Configuration, Frames

SORTED_BY_ARRIVAL, TIME_QUALITY, UNLOCKED = 0x1000, 0x01C0, 0x0030  # bits 12, 8-6 and 5-4 of STAT
MAX_TIME_QUALITY = 5 << 6  # within 1 ms
LEAP_OCCURRED = 2
LEAP_GAP_S = 1.0  # the stamps leave out a second, so what follows must not be joined to what came before
MAX_DEVIATION_HZ = 5.0
DEAD_VOLTS, DEAD_AMPERES = 100.0, 1.0
FROZEN_S = 1.0
MEMORY_S = 10.0
GOOD_FRACTION = 0.95
DOUBTFUL_STATUS = DATA_ERROR | SYNC_LOST | SORTED_BY_ARRIVAL | UNLOCKED

ZEROS = "reports zeros"
# The first that holds is the one that is told.
FAULTS = (
    "flags its data as invalid",
    "has lost its time source",
    "has time stamps that cannot be trusted",
    ZEROS,
    "reports no frequency",
    "is frozen",
)


class PmuHealth:
    """The health of one configuration's stations.

    Attributes
    ----------
    good_fraction, frequency_hz : array
        For each station: how many of its recent frames were good, and its latest frequency, or NaN.
    """

    def __init__(self, configuration: Configuration) -> None:
        stations, self._rate_hz = configuration.stations, configuration.rate_hz
        count = len(stations)
        self._nominal_hz = np.array([station.nominal_hz for station in stations])
        self._phasor_counts = np.array([len(station.phasors) for station in stations])
        self._dead_sizes = np.array(
            [DEAD_AMPERES if phasor.is_current else DEAD_VOLTS for station in stations for phasor in station.phasors]
        )
        self.good_fraction, self.frequency_hz = np.ones(count), np.full(count, np.nan)
        self._latest, self._last_fault = np.zeros(count, int), np.zeros(count, int)
        self._absolute, self._deviation, self._has_moved = (np.zeros(count, bool) for _ in range(3))
        self._held, self._before = np.zeros(count, int), list[Array]()
        self._leap_until_s: float | None = -np.inf
        self._first_phasors = (np.cumsum(self._phasor_counts) - self._phasor_counts)[self._phasor_counts > 0]
        self._first_dead_sizes, self._all_well = self._dead_sizes[self._first_phasors], False

    def judge(self, frames: Frames) -> tuple[Frames, Array | None]:
        """Return the frames with absolute frequencies, and whether each frame and station is bad; None if none is."""
        if self._all_well and self._plainly_good(frames):
            self._remember(1.0, len(frames.soc))
            self.frequency_hz, self._before = frames.frequency_hz[-1], [each[-1:] for each in _moving(frames)]
            return frames, None
        judged = self._examine(frames)
        settled = self._absolute.all() and self._leap_until_s is None and np.isfinite(self.frequency_hz).all()
        self._all_well = bool(settled and not self._held[self._phasor_counts > 0].any() and self._has_moved.any())
        return judged

    def _plainly_good(self, frames: Frames) -> bool:
        """A quick look that passes nothing which :meth:`_examine` would fault, after a frame with nothing amiss."""
        bits, angles = int(np.bitwise_or.reduce(frames.status, None)), frames.angles_rad.take(self._first_phasors, 1)
        still, near = angles[1:] == angles[:-1], np.abs(frames.frequency_hz - self._nominal_hz) < MAX_DEVIATION_HZ
        return not (
            bits & DOUBTFUL_STATUS
            or bits & TIME_QUALITY > MAX_TIME_QUALITY
            or (frames.leap is not None and np.count_nonzero(frames.leap))
            or np.count_nonzero(near) < near.size
            or np.count_nonzero(frames.magnitudes.take(self._first_phasors, 1) < self._first_dead_sizes)
            or not len(still)
            or np.count_nonzero(still[-1])
            or np.count_nonzero(still) + 1 > FROZEN_S * self._rate_hz
        )

    def _remember(self, good_fraction: Array | float, count: int) -> None:
        self.good_fraction += (good_fraction - self.good_fraction) * min(1, count / (MEMORY_S * self._rate_hz))

    def _examine(self, frames: Frames) -> tuple[Frames, Array]:
        status, sent_hz = frames.status, frames.frequency_hz
        sound = status & DATA_ERROR == 0
        quality = status & TIME_QUALITY
        # A clock that has lost its lock is still good for as long as it says so itself.
        untimely = (status & SORTED_BY_ARRIVAL != 0) | (quality > MAX_TIME_QUALITY)
        untimely |= (status & UNLOCKED != 0) & (quality == 0)
        with np.errstate(invalid="ignore"):
            frequency_hz = self._as_absolute(sent_hz, sound)
            dead = ~np.isfinite(frequency_hz) | (frequency_hz == 0) | (np.abs(frequency_hz - DEAD_HZ) < 1e-5)
            unpowered = ~self._any_phasor(~(frames.magnitudes < self._dead_sizes)) & (self._phasor_counts > 0)
            zeros = unpowered & ((sent_hz == 0) | (sent_hz == self._nominal_hz))
        # A station with no frequency of its own may still send powers.
        dead &= ~np.isnan(sent_hz) | self._absolute | self._deviation
        faults = [~sound, status & SYNC_LOST != 0, untimely, zeros, dead, self._frozen(frames)]
        codes = np.select(faults, range(1, len(FAULTS) + 1), 0)
        good = (codes == 0) & np.isfinite(frequency_hz)
        self._latest, worst = codes[-1], codes.max(axis=0)
        self._last_fault = np.where(codes[-1] > 0, codes[-1], np.where(worst > 0, worst, self._last_fault))
        self._remember(good.mean(axis=0), len(good))
        self.frequency_hz = np.where(good[-1], frequency_hz[-1], np.nan)
        return replace(frames, frequency_hz=frequency_hz), (codes > 0) | self._after_leap(frames)[:, None]

    def fault(self, station: int) -> str:
        """What is wrong with a station, as the rest of a sentence that starts with its name; or nothing."""
        if code := self._latest[station]:
            return FAULTS[code - 1]
        if self.good_fraction[station] <= GOOD_FRACTION and (code := self._last_fault[station]):
            return f"{FAULTS[code - 1]} at times"
        return ""

    def is_good(self, station: int) -> bool:
        return bool(self.good_fraction[station] > GOOD_FRACTION and not self._latest[station])

    def _as_absolute(self, sent_hz: Array, sound: Array) -> Array:
        """Some devices send a float FREQ as a deviation. A machine that runs down has shown its full speed before."""
        size = np.where(sound, np.abs(sent_hz), np.nan)
        self._absolute |= (np.abs(size - self._nominal_hz) < MAX_DEVIATION_HZ).any(axis=0)
        self._deviation = ~self._absolute & (self._deviation | ((size > 0) & (size < MAX_DEVIATION_HZ)).any(axis=0))
        return np.where(self._deviation & (size < MAX_DEVIATION_HZ), sent_hz + self._nominal_hz, sent_hz)

    def _any_phasor(self, marks: Array) -> Array:
        """From a mark for each phasor to one for each station."""
        totals, ends = np.zeros((len(marks), marks.shape[1] + 1), np.int32), np.cumsum(self._phasor_counts)
        np.cumsum(marks, axis=1, out=totals[:, 1:])
        return totals[:, ends] > totals[:, ends - self._phasor_counts]

    def _frozen(self, frames: Frames) -> Array:
        """Where a station's phasors and frequency all repeat. With no phasor, coarse steps could do that."""
        fields = _moving(frames)
        before, self._before = self._before or [each[:1] for each in fields], [each[-1:] for each in fields]
        frequency, sizes, angles = (
            np.vstack([first, each[:-1]]) != each for first, each in zip(before, fields, strict=True)
        )
        moved = frequency | self._any_phasor(sizes | angles)
        self._has_moved |= moved.any(axis=0)
        numbers = np.arange(1, len(moved) + 1)[:, None]
        held = numbers - np.maximum.accumulate(np.where(moved, numbers, -self._held), axis=0)
        self._held = held[-1]
        # Where nothing has ever moved, the stream is a simulator's before its first event.
        return (held > max(2, FROZEN_S * self._rate_hz)) & (self._phasor_counts > 0) & self._has_moved.any()

    def _after_leap(self, frames: Frames) -> Array:
        time_s = frames.soc + frames.fraction_s
        occurred = np.zeros(time_s.size, bool) if frames.leap is None else frames.leap & LEAP_OCCURRED != 0
        if not occurred.all():
            self._leap_until_s = None
        if occurred.any() and self._leap_until_s is None:
            self._leap_until_s = time_s[occurred][0] + 2 * LEAP_GAP_S  # the first of these seconds may be a repeat
        return occurred & (time_s < (self._leap_until_s or 0))


def _moving(frames: Frames) -> tuple[Array, ...]:
    """The fields that a live station never holds all at once."""
    return frames.frequency_hz, frames.magnitudes, frames.angles_rad
