"""Holding back a forced oscillation until the data can tell it from a natural mode.

A lightly damped mode keeps its phase for a minute or so, and in a short window it passes for a tone. Windows that
overlap repeat the mistake, so the shorter they are, the longer a tone must last.
"""

from typing import Any

SURE_SPAN_S = 420.0  # of data, in which a mode with 1 % damping forgets its phase many times
SAME_HZ = 0.01
MAX_ABSENCE_S = 15.0


class ToneFilter:
    """Follows one area's tones from update to update."""

    def __init__(self) -> None:
        self._tones: list[tuple[float, float, float, bool]] = []  # frequency, first and last seen, and whether proved

    def proved(self, forced: list[dict[str, Any]], time_s: float, span_s: float) -> list[dict[str, Any]]:
        """Those of an update's tones, found in ``span_s`` of data, that may be announced."""
        needed_s, tones = min(span_s, SURE_SPAN_S - span_s), []
        for each in forced:
            hertz = each["frequency_hz"]
            earlier = (tone for tone in self._tones if abs(tone[0] - hertz) < SAME_HZ and tone[1] <= time_s)
            _, first_s, _, proved = next(earlier, (hertz, time_s, time_s, False))
            tones.append((hertz, first_s, time_s, proved or time_s - first_s >= needed_s))
        absent = [tone for tone in self._tones if 0 <= time_s - tone[2] < MAX_ABSENCE_S]
        self._tones = tones + [old for old in absent if all(abs(old[0] - new[0]) >= SAME_HZ for new in tones)]
        return [each for each, tone in zip(forced, tones, strict=True) if tone[3]]
