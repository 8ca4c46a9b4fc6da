"""Ranking the frequency channels of recordings as pilots."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.units import powers_mw, speed_deviations
from inertia.errors import InputError, RefusalError
from inertia.pilot.coi_weights import SWING_BAND_HZ, in_band, local_mode_weights, stiffness_weights, swing_weights
from inertia.pilot.distribution_index import WINDOW_S, deviation_from_centre, idir
from inertia.pilot.segments import LEAST_AMBIENT_S, Excerpt, excerpts_of, fault_of, faults_of
from inertia.recording import Channels, Recording
from inertia.spelling import spelled

LEAST_RATE_HZ = 5.0  # slower frames cannot show swings of 2 Hz
EVENTS_CAVEAT = (
    "Frequencies of events alone tell little of where the inertia lies, so this ranking is rough. "
    "Give the area's power with --power."
)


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


def rank_pilots(
    recordings: Recording | Sequence[Recording], frequency: Channels, coi: str | None = None, power: Channels = None
) -> PilotRanking:
    """Rank an area's frequency channels by their distance from its centre of inertia (COI).

    Parameters
    ----------
    recordings : Recording or several
        Events, ambient data, or both.
    frequency : str or several
        The buses to rank. Dead channels are left out, with a warning.
    coi : str, optional
        The COI's frequency, as a simulator gives it. Without it, a weighted mean of the buses stands in.
    power : str or several, optional
        The area's generator powers, which are summed. They make that stand-in much better.

    Returns
    -------
    PilotRanking
        Each index is a mean square distance over the worst bus's, from 0 (best) to 1.
    """
    recordings = [recordings] if isinstance(recordings, Recording) else list(recordings)
    if not recordings:
        raise InputError("There is no recording to rank buses on; give at least one.")
    if coi and power:
        raise InputError("--power serves to find an unknown COI; give either it or --coi.")
    centre = recordings[0].select_one(coi) if coi else None
    names = [name for name in recordings[0].select(frequency, "frequency") if name != centre]
    if len(names) < (1 if coi else 2 if power else 3):
        raise InputError(
            "There are too few channels to rank: it takes three, or two with --power, or one besides --coi. "
            "Name the buses with --frequency."
        )
    names, excerpts, warnings = _gather(recordings, names, centre, power)
    events = [each for each in excerpts if each.onset is not None]
    ambient = [each for each in excerpts if each.onset is None]

    if coi:
        method = "idir" if events else "ambient_idir"
        distances = [_distances(each, each.reference) for each in events or ambient]
    else:
        if power:
            method, weights = "swing", swing_weights(excerpts)
        elif ambient:
            method, weights = "local_modes", local_mode_weights(ambient)
        else:
            method, weights = "stiffness", stiffness_weights(events)
            warnings.append(spelled(EVENTS_CAVEAT))
        distances = [_distances(each, weights @ each.speeds) for each in excerpts]
    indices = idir(np.array(distances))
    order = np.argsort(indices, kind="stable")
    return PilotRanking(method, tuple(names[at] for at in order), tuple(indices[order].tolist()), tuple(warnings))


def _gather(
    recordings: list[Recording], names: list[str], centre: str | None, power: Channels
) -> tuple[list[str], list[Excerpt], list[str]]:
    """Return the channels that are live in every recording, their excerpts, and warnings."""
    speeds = [speed_deviations(recording, recording.select(names))[0] for recording in recordings]
    left_out: dict[int, str] = {}
    for recording, rows in zip(recordings, speeds, strict=True):
        if recording.rate_hz < LEAST_RATE_HZ:
            raise RefusalError(
                f"{recording.source} has {recording.rate_hz:g} frames a second; telling buses apart takes "
                f"{LEAST_RATE_HZ:g} or more."
            )
        for row, fault in faults_of(rows, recording.rate_hz).items():
            left_out.setdefault(row, f'"{names[row]}" {fault} in {recording.source}, and is not ranked.')
    live, warnings = [row for row in range(len(names)) if row not in left_out], list(left_out.values())
    if not live:
        raise RefusalError(f"No channel is left to rank. {warnings[0]}")

    excerpts = []
    for recording, rows in zip(recordings, speeds, strict=True):
        reference = None
        if centre:
            reference = speed_deviations(recording, [recording.select_one(centre)])[0][0]
        elif power:
            powers, guesses = powers_mw(recording, recording.select(power))
            reference, warnings = powers.sum(axis=0), warnings + guesses
        if reference is not None and (flaw := fault_of(reference)):
            raise RefusalError(f"The {'COI' if centre else 'power'} {flaw} in {recording.source}; leave it out.")
        found = excerpts_of(rows[live], reference, recording.rate_hz)
        if not found:
            raise RefusalError(
                f"{recording.source} holds no event with {WINDOW_S:g} s after it, nor {LEAST_AMBIENT_S:g} s of "
                "ambient data without a gap; give a longer record."
            )
        excerpts += found
    return [names[row] for row in live], excerpts, list(dict.fromkeys(warnings))


def _distances(excerpt: Excerpt, centre: Any) -> Array:
    if excerpt.onset is not None:
        return deviation_from_centre(excerpt.speeds, centre, excerpt.rate_hz, excerpt.onset)
    return np.sum(in_band(excerpt.speeds - centre, excerpt.rate_hz, SWING_BAND_HZ) ** 2, axis=1)
