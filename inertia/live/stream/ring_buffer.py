"""The last minutes of one stream, on its frame grid."""

import time
from collections.abc import Sequence

import numpy as np

from inertia.arrays import Array
from inertia.io.c37118.data_frames import CLOCK_FAILED

MAX_STEP_S = 5.0  # a frame farther than this from the newest must be borne out by those after it
MIN_PROOF_S = 1.0
# A clock with no fix counts from 1970 or 1980, or stands at 2036. Only our own clock can vouch for such a date.
PLAUSIBLE_UNIX_S = (631_152_000, 2_082_758_400)


class RingBuffer:
    """A ring buffer of frames, addressed by ``round(Unix time × rate)``. Its size never changes.

    Attributes
    ----------
    first, head : int or None
        The oldest and the newest frame since the clock last jumped.
    late, repeated, strays, jumps, skipped : int
        Frames that came out of order (and were put in place), twice, or with a time stamp that cannot be right; jumps
        of the clock; and frames that were stepped over and have not come since.
    """

    def __init__(self, names: Sequence[str], rate_hz: float, seconds: float) -> None:
        self.names, self.rate_hz = list(names), rate_hz
        self.size = round(seconds * rate_hz) + 1
        self.values = np.full((len(names), self.size), np.nan)
        self.held = np.full(self.size, -1)
        self.first: int | None = None
        self.head: int | None = None
        self.late = self.repeated = self.strays = self.jumps = self.skipped = 0
        self._pending_frames: list[tuple[int, Array]] = []

    def inherit(self, earlier: "RingBuffer") -> None:
        """Keep the counts of the ring before a new configuration and, at the same rate, the channels that stay."""
        for count in ("late", "repeated", "strays", "jumps", "skipped"):
            setattr(self, count, getattr(earlier, count))
        if earlier.rate_hz == self.rate_hz:
            self.first, self.head, self.held = earlier.first, earlier.head, earlier.held
            rows = {name: row for row, name in enumerate(earlier.names)}
            for row, name in enumerate(self.names):
                if name in rows:
                    self.values[row] = earlier.values[rows[name]]

    def place(self, soc: Array, fraction_s: Array, clock_quality: Array) -> tuple[Array, Array | slice]:
        """Return the indices of the frames whose time stamps can be right, and which frames those are."""
        indices = np.rint(soc * self.rate_hz + fraction_s * self.rate_hz).astype(np.int64)
        plausible = PLAUSIBLE_UNIX_S[0] < min(seconds := soc.tolist()) and max(seconds) < PLAUSIBLE_UNIX_S[1]
        if plausible and CLOCK_FAILED not in clock_quality.tolist() and max(fraction_s.tolist()) < 1:
            return indices, slice(None)
        dated = ((soc > PLAUSIBLE_UNIX_S[0]) & (soc < PLAUSIBLE_UNIX_S[1])) | (np.abs(soc - time.time()) < 86_400)
        sound = dated & (clock_quality != CLOCK_FAILED) & (fraction_s < 1)
        self.strays += int(np.count_nonzero(~sound))
        return indices[sound], sound

    def fill(self, indices: Array, values: Array) -> None:
        """Take from another stream's copies of past frames whatever is missing here."""
        assert self.first is not None and self.head is not None
        past = (indices >= max(self.first, self.head - self.size + 1)) & (indices <= self.head)
        indices, values = indices[past], values[past].T
        slots = indices % self.size
        absent, kept = self.held[slots] != indices, self.values[:, slots]
        self.values[:, slots], self.held[slots] = np.where(absent | np.isnan(kept), values, kept), indices
        self.skipped -= np.unique(indices[absent]).size

    def add(self, indices: Array, values: Array) -> int:
        """Put frames in place, given a row of values a frame. Return how many were new."""
        count, head = indices.size, self.head
        if head is not None and 0 < count < self.size and indices.tolist() == [*range(head + 1, head + 1 + count)]:
            first = (head + 1) % self.size
            slots = slice(first, first + count) if first + count <= self.size else indices % self.size
            self.values[:, slots], self.held[slots], self.head = values.T, indices, head + count
            self._drop_pending()
            return count
        return sum(self._add_one(index, row) for index, row in zip(indices.tolist(), values, strict=True))

    def _add_one(self, index: int, row: Array) -> int:
        if self.head is not None and abs(index - self.head) <= max(2, MAX_STEP_S * self.rate_hz):
            self._drop_pending()
            return self._put(index, row)
        if self._pending_frames and not 0 < index - self._pending_frames[-1][0] <= max(2, MIN_PROOF_S * self.rate_hz):
            self._drop_pending()
        self._pending_frames.append((index, row))
        if len(self._pending_frames) < (2 if self.head is None else max(2, MIN_PROOF_S * self.rate_hz)):
            return 0
        confirmed, self._pending_frames = self._pending_frames, []
        # A step forward within the ring is an outage, and what came before it still counts.
        if self.head is None or not 0 < confirmed[0][0] - self.head < self.size:
            self.jumps += self.head is not None
            self.held[:] = -1
            self.first, self.head = confirmed[0][0], confirmed[0][0] - 1
        return sum(self._put(*frame) for frame in confirmed)

    def _drop_pending(self) -> None:
        self.strays += len(self._pending_frames)
        self._pending_frames.clear()

    def _put(self, index: int, row: Array) -> int:
        assert self.head is not None
        assert self.first is not None
        if self.held[index % self.size] == index:
            self.repeated += 1
            return 0
        if index <= self.head:
            self.late, self.skipped = self.late + 1, self.skipped - (index > self.first)
        else:
            self.skipped, self.head = self.skipped + index - self.head - 1, index
        self.values[:, index % self.size], self.held[index % self.size] = row, index
        return 1

    def read(self, rows: Sequence[int], indices: Array) -> Array:
        """The values of some channels at some frames, with NaN where no frame is held."""
        slots = indices % self.size
        values = np.empty((len(rows), slots.size))
        for row, out in zip(rows, values, strict=True):
            self.values[row].take(slots, out=out, mode="clip")
        values[:, self.held[slots] != indices] = np.nan
        return values
