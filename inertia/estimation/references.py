"""References against turbine noise: measured powers that move with the loads, and not with any one turbine.

A turbine's own noise moves its rotor, and through the network its electrical power, so a fit of the one on the other
reads the inertia low. The part of both that follows a reference is free of that noise.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.units import powers_mw
from inertia.recording import Channels, Recording

PROBE_CONTRAST = 30.0  # of a probe's spectrum at a tone, over that around it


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


def is_probe_tone(probes: Array, rate_hz: float, frequency_hz: float) -> bool:
    """Whether any row of ``probes`` that has no gap holds a line at this frequency."""
    probes, count = probes[np.isfinite(probes).all(axis=1)], probes.shape[1]
    spectra = np.abs(np.fft.rfft(np.diff(probes, prepend=probes[:, :1]) * np.hanning(count))) ** 2
    at = round(frequency_hz * count / rate_hz)
    return bool(np.any(spectra[:, at] > PROBE_CONTRAST * np.median(spectra[:, max(0, at - 12) : at + 13], axis=1)))


def pick_references(recording: Recording, ties: Channels, loads: Channels, probe: Channels) -> References | None:
    """Pick the references from a recording; None if none is named."""
    names = [recording.select(patterns) if patterns else [] for patterns in (ties, loads, probe)]
    if not any(names):
        return None
    (flows, feeders, injections), notes = zip(*(powers_mw(recording, each) for each in names), strict=True)
    flat = tuple(name for each in names for name in each)
    return References(flows, feeders, injections, flat, tuple(note for each in notes for note in each))
