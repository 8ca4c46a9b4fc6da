"""The check of Freitas et al.: each half of a probing record, identified on its own, must show the same modes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from inertia.modal.mode import Mode

SAME_POLE = 0.1  # of its size
MODEL_SLACK = 0.01  # of its size: intervals cover noise only, and so are too narrow on clean data


def compare_halves(modes: Sequence[Mode], halves: Sequence[Sequence[Mode]]) -> list[dict[str, Any]]:
    """For each mode of the whole record, what either half finds of it, and whether they agree. None if one misses."""
    rows = []
    for mode in modes if halves else ():
        first, second = (_match(mode, half) for half in halves)
        seen = [
            each and {key: getattr(each, key) for key in ("frequency_hz", "damping_percent")}
            for each in (first, second)
        ]
        agree = _agree(first, second) if first and second else None
        rows.append({"frequency_hz": mode.frequency_hz, "first": seen[0], "second": seen[1], "agree": agree})
    return rows


def disagreements(modes: Sequence[Mode], halves: Sequence[Sequence[Mode]]) -> Iterator[str]:
    """Warnings of the modes on which the halves differ."""
    for row in compare_halves(modes, halves):
        if row["agree"] is False:
            first, second = (
                "{frequency_hz:.3f} Hz, {damping_percent:.1f} %".format(**row[key]) for key in ("first", "second")
            )
            yield (
                f"The halves of the record disagree at {row['frequency_hz']:.3f} Hz ({first} and {second}); "
                "the grid changed, or close modes merge. Trust it less."
            )


def _match(mode: Mode, half: Sequence[Mode]) -> Mode | None:
    near = (each for each in half if abs(each.pole - mode.pole) < SAME_POLE * abs(mode.pole))
    return min(near, key=lambda each: abs(each.pole - mode.pole), default=None)


def _agree(first: Mode, second: Mode) -> bool:
    """Whether their intervals overlap, in frequency and in damping."""
    hertz = np.sum([np.ptp(each.frequency_interval_hz or (0,)) / 2 for each in (first, second)])
    points = np.sum([np.ptp(each.damping_interval_percent or (0,)) / 2 for each in (first, second)])
    return bool(
        abs(first.frequency_hz - second.frequency_hz) <= hertz + MODEL_SLACK * first.frequency_hz
        and abs(first.damping_percent - second.damping_percent) <= points + 100 * MODEL_SLACK
    )
