"""Ranking the frequency channels of recordings as pilots."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from inertia.conditioning.events import find_events
from inertia.conditioning.gaps import longest_stretch
from inertia.conditioning.units import speed_deviations
from inertia.errors import InputError, RefusalError
from inertia.pilot.idir import WINDOW_S, deviation_from_centre, idir
from inertia.recording import Channels, Recording


@dataclass(frozen=True, repr=False)
class PilotRanking:
    """Channels with their ``indices``, lowest and best first."""

    method: str
    channels: tuple[str, ...]
    indices: tuple[float, ...]
    warnings: tuple[str, ...] = ()

    @property
    def best(self) -> str:
        """The channel to use as the pilot."""
        return self.channels[0]

    def summary(self) -> dict[str, Any]:
        """Return what ``inertia pilot --json`` prints."""
        ranking = [{"channel": name, "index": index} for name, index in zip(self.channels, self.indices, strict=True)]
        return {"method": self.method, "ranking": ranking, "warnings": list(self.warnings)}

    def __repr__(self) -> str:
        best = ", ".join(f"{name} ({index:.3g})" for name, index in zip(self.channels[:4], self.indices, strict=False))
        return f"<PilotRanking by {self.method}, of {len(self.channels)}: {best}>"


def rank_pilots(recordings: Recording | Sequence[Recording], frequency: Channels, coi: str) -> PilotRanking:
    """Rank an area's frequency channels by IDIR, over every event in the recordings."""
    recordings = [recordings] if isinstance(recordings, Recording) else list(recordings)
    centre = recordings[0].select_one(coi)
    names = [name for name in recordings[0].select(frequency) if name != centre]
    if not names:
        raise InputError("There is no channel to rank besides the COI; name the buses with --frequency.")
    deviations = []
    for recording in recordings:
        speeds, _ = speed_deviations(recording, recording.select([*names, centre]))
        speeds = speeds[:, longest_stretch(speeds)]
        onsets = [
            at
            for at in find_events(speeds, recording.rate_hz)
            if at + WINDOW_S * recording.rate_hz < speeds.shape[1] - 1
        ]
        if not onsets:
            raise RefusalError(f"{recording.source} holds no event with {WINDOW_S:g} s after it, which IDIR needs.")
        deviations += [deviation_from_centre(speeds[:-1], speeds[-1], recording.rate_hz, at) for at in onsets]
    indices = idir(np.array(deviations))
    order = np.argsort(indices, kind="stable")
    return PilotRanking("idir", tuple(names[at] for at in order), tuple(indices[order].tolist()))
