"""Ranking the frequency channels of recordings as pilots."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.units import powers_mw, speed_deviations
from inertia.errors import InputError, RefusalError
from inertia.io.reading import Source, as_recordings
from inertia.pilot.coi_weights import RANKING_BAND_HZ, in_band, local_mode_weights, stiffness_weights, swing_weights
from inertia.pilot.distribution_index import WINDOW_S, deviation_from_centre, idir
from inertia.pilot.segments import MIN_RANKING_S, Segment, fault_of, faults_of, segments_of
from inertia.recording import Channels, Recording, as_patterns
from inertia.spelling import spelled

MIN_RATE_HZ = 5.0  # slower frames cannot show modes of 2 Hz
EVENTS_CAVEAT = (
    "Frequencies of events alone tell little of where the inertia lies, so this ranking is rough. "
    "Give the area's power with --power."
)


@dataclass(frozen=True, repr=False)
class PilotRanking:
    """Channels or buses in their order as pilots, the best first.

    Attributes
    ----------
    method : str
        ``"idir"`` or ``"ambient_idir"`` given the COI; ``"swing"``, ``"local_modes"`` or ``"stiffness"`` without it;
        ``"covariance"`` from a grid model.
    channels : tuple of str
        Their names.
    indices : tuple of float
        Each one's mean square distance from the COI over the worst one's, from 0 to 1.
    warnings : tuple of str
        What was repaired or left out, and what to distrust.

    Examples
    --------
    >>> from inertia.pilot import PilotRanking
    >>> PilotRanking("idir", ("bus 24", "bus 60"), (0.02, 1.0)).best
    'bus 24'
    """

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
    recordings: Source | Iterable[Source], frequency: Channels, coi: str | None = None, power: Channels = None
) -> PilotRanking:
    """Rank an area's frequency channels by their distance from its centre of inertia (COI).

    Parameters
    ----------
    recordings : Recording, path, DataFrame or Dataset, or several
        Events, ambient data, or both. A list of paths is a record a file.
    frequency : str or list of str
        The buses to rank. Dead channels are left out, with a warning.
    coi : str, optional
        The COI's frequency, as a simulator gives it. Without it, a weighted mean of the buses stands in.
    power : str or list of str, optional
        The area's generator powers, which are summed. They make that stand-in much better.

    Returns
    -------
    PilotRanking
        Each index is a mean square distance over the worst bus's, from 0 (best) to 1.

    Raises
    ------
    InputError
        There are too few channels, or both ``coi`` and ``power`` are given.
    RefusalError
        A record is too slow or too short, no channel is live, or the power does not fit the frequencies.

    References
    ----------
    With ``coi``, on events, the index is IDIR:
    Pinheiro, Lugnani and Dotta, *Estimação da Inércia Regional Utilizando Dados Ringdown e Ambiente*.

    Examples
    --------
    >>> import inertia
    >>> from inertia.grids import LoadStep, Scenario
    >>> event = inertia.simulate("kundur", Scenario(20, load_noise_mw=0, events=(LoadStep("7"),))).recording
    >>> inertia.rank_pilots(event, ["f_bus5_hz", "f_bus6_hz", "f_bus7_hz"], coi="f_coi_area1_hz").best
    'f_bus5_hz'
    """
    records, power = list(as_recordings(recordings)), as_patterns(power)
    if not records:
        raise InputError("There is no recording to rank buses on; give at least one.")
    if coi and power:
        raise InputError("--power serves to find an unknown COI; give either it or --coi.")
    coi_name = records[0].select_one(coi) if coi else None
    names = [name for name in records[0].select(frequency, "frequency") if name != coi_name]
    if len(names) < (1 if coi else 2 if power else 3):
        raise InputError(
            "There are too few channels to rank: it takes three, or two with --power, or one besides --coi. "
            "Name the buses with --frequency."
        )
    names, segments, warnings = _gather(records, names, coi_name, power)
    events = [each for each in segments if each.onset is not None]
    ambient = [each for each in segments if each.onset is None]

    if coi:
        method = "idir" if events else "ambient_idir"
        distances = [_distances(each, each.reference) for each in events or ambient]
    else:
        if power:
            method, weights = "swing", swing_weights(segments)
        elif ambient:
            method, weights = "local_modes", local_mode_weights(ambient)
        else:
            method, weights = "stiffness", stiffness_weights(events)
            warnings.append(spelled(EVENTS_CAVEAT))
        distances = [_distances(each, weights @ each.speeds) for each in segments]
    indices = idir(np.array(distances))
    order = np.argsort(indices, kind="stable")
    return PilotRanking(method, tuple(names[at] for at in order), tuple(indices[order].tolist()), tuple(warnings))


def _gather(
    recordings: list[Recording], names: list[str], coi_name: str | None, power: Channels
) -> tuple[list[str], list[Segment], list[str]]:
    """Return the channels that are live in every recording, their segments, and warnings."""
    speeds = [speed_deviations(recording, recording.select(names))[0] for recording in recordings]
    left_out: dict[int, str] = {}
    for recording, rows in zip(recordings, speeds, strict=True):
        if recording.rate_hz < MIN_RATE_HZ:
            raise RefusalError(
                f"{recording.source} has a reporting rate of {recording.rate_hz:g} frames/s; telling buses apart "
                f"takes {MIN_RATE_HZ:g} or more."
            )
        for row, fault in faults_of(rows, recording.rate_hz).items():
            left_out.setdefault(row, f'"{names[row]}" {fault} in {recording.source}, and is not ranked.')
    live, warnings = [row for row in range(len(names)) if row not in left_out], list(left_out.values())
    if not live:
        raise RefusalError(f"No channel is left to rank. {warnings[0]}")

    segments = []
    for recording, rows in zip(recordings, speeds, strict=True):
        warnings += [f"{recording.source}: " * (len(recordings) > 1) + warning for warning in recording.warnings]
        reference = None
        if coi_name:
            reference = speed_deviations(recording, [recording.select_one(coi_name)])[0][0]
        elif power:
            powers, guesses = powers_mw(recording, recording.select(power))
            reference, warnings = powers.sum(axis=0), warnings + guesses
        if reference is not None and (flaw := fault_of(reference)):
            raise RefusalError(f"The {'COI' if coi_name else 'power'} {flaw} in {recording.source}; leave it out.")
        found = segments_of(rows[live], reference, recording.rate_hz)
        if not found:
            raise RefusalError(
                f"{recording.source} holds no event with {WINDOW_S:g} s after it, nor {MIN_RANKING_S:g} s of "
                "ambient data without a gap; give a longer record."
            )
        segments += found
    return [names[row] for row in live], segments, list(dict.fromkeys(warnings))


def _distances(segment: Segment, coi: Any) -> Array:
    if segment.onset is not None:
        return deviation_from_centre(segment.speeds, coi, segment.rate_hz, segment.onset)
    return np.sum(in_band(segment.speeds - coi, segment.rate_hz, RANKING_BAND_HZ) ** 2, axis=1)
