"""Knowing a mode again from one window to the next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from inertia.modal.mode import Mode

MAX_STEP = 0.08  # of the frequency: what losing a sixth of the inertia does, and half the usual gap between modes
MIN_MATCH = 0.5  # shapes from a few noisy PMUs repeat no better than this
MAX_REMEMBERED = 64  # bounds the memory of a monitor that runs for months


@dataclass(frozen=True)
class _Known:
    frequency_hz: float
    shape: dict[str, complex]

    def distance(self, other: "_Known") -> float:
        """Zero for the same mode, and infinite for one that cannot be it."""
        step = abs(other.frequency_hz / self.frequency_hz - 1) / MAX_STEP
        if step > 1:
            return math.inf
        shared = [name for name in self.shape if name in other.shape]
        match = 1.0
        if len(shared) > 1:
            # The modal assurance criterion. On a few numbers, NumPy takes ten times as long.
            ours, theirs = ([each.shape[name] for name in shared] for each in (self, other))
            sizes = math.hypot(*map(abs, ours)) * math.hypot(*map(abs, theirs)) + 1e-300
            match = abs(sum(a * b.conjugate() for a, b in zip(ours, theirs, strict=True)) / sizes) ** 2
        return step**2 + (1 - match) / (1 - MIN_MATCH) if match >= MIN_MATCH else math.inf


class ModeFollower:
    """Gives each mode of one area a lasting number, by its frequency and its shape.

    Feed it windows in time order, live or afterwards. A mode keeps its number through windows that miss it, and shapes
    are compared on the channels that both windows have. No number is ever given to a second mode.
    """

    def __init__(self) -> None:
        self._known: dict[int, _Known] = {}  # the longest unseen first
        self._count = 0

    def follow(self, modes: Sequence[Mode], channels: Sequence[str]) -> tuple[int, ...]:
        """Return the number, from 1, of each of a window's modes, whose shapes are in the order of ``channels``."""
        seen = [_Known(mode.frequency_hz, dict(zip(channels, mode.shape.tolist(), strict=True))) for mode in modes]
        pairs = sorted(
            (known.distance(each), at, number) for at, each in enumerate(seen) for number, known in self._known.items()
        )
        numbers: dict[int, int] = {}
        for distance, at, number in pairs:
            if distance < math.inf and at not in numbers and number not in numbers.values():
                numbers[at] = number
        for at, each in enumerate(seen):
            if at in numbers:
                before = self._known.pop(numbers[at])
                # One poor window moves the memory only half way, and one with fewer channels leaves the shape alone.
                shape = before.shape if each.shape.keys() < before.shape.keys() else each.shape
                each = _Known((before.frequency_hz + each.frequency_hz) / 2, shape)
            else:
                numbers[at] = self._count = self._count + 1
            self._known[numbers[at]] = each
        self._known = dict(list(self._known.items())[-MAX_REMEMBERED:])
        return tuple(numbers[at] for at in range(len(seen)))
