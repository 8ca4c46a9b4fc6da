"""References against turbine noise: measured powers that move with the loads, and not with any one turbine.

A turbine's own noise moves its rotor, and through the network its electrical power, so a fit of the one on the other
reads the inertia low. The part of both that follows a reference is free of that noise.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from inertia.arrays import Array
from inertia.conditioning.units import powers_mw
from inertia.recording import Channels, Recording


@dataclass(frozen=True, eq=False)
class References:
    """Powers in MW, one row a channel. Any of the three may have no row, and long gaps hold NaN.

    Attributes
    ----------
    ties : array
        Tie-line flows, positive out of the area. Its generation less their sum is the area's own load.
    loads : array
        Load feeders.
    probes : array
        Known injections, positive into the grid.
    """

    ties: Array
    loads: Array
    probes: Array
    names: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    def cut(self, part: slice) -> References:
        """The references over a slice of samples."""
        return replace(self, ties=self.ties[:, part], loads=self.loads[:, part], probes=self.probes[:, part])


def pick_references(recording: Recording, ties: Channels, loads: Channels, probe: Channels) -> References | None:
    """Pick the references from a recording; None if none is named."""
    names = [recording.select(patterns) if patterns else [] for patterns in (ties, loads, probe)]
    if not any(names):
        return None
    (flows, feeders, injections), notes = zip(*(powers_mw(recording, each) for each in names), strict=True)
    flat = tuple(name for each in names for name in each)
    return References(flows, feeders, injections, flat, tuple(note for each in notes for note in each))
