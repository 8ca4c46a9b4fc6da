"""Picking the signals for a modal analysis from a recording."""

from dataclasses import dataclass, replace

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.gaps import MAX_FILLED_FRACTION, longest_segment
from inertia.conditioning.units import angles_rad
from inertia.errors import InputError, RefusalError
from inertia.recording import Channels, Recording
from inertia.spelling import spelled

ANGLES = ("voltage_angle", "current_angle")
MIN_SEGMENT_FRACTION = 0.8  # a channel whose gaps would cut the others shorter than this is left out instead


@dataclass(frozen=True, eq=False)
class ModalSignals:
    """The live channels of a recording, over a gap-free segment.

    Attributes
    ----------
    values : array
        A row a channel. Angles are unwrapped, in rad.
    names, units : tuple of str
        Of each row.
    weights : array
        A factor a row that makes energies comparable across units.
    rate_hz : float
        The reporting rate.
    part : slice
        The segment, among the recording's samples.
    start_s : float
        The time of its first sample, in seconds.
    warnings : tuple of str
        What was repaired or left out.

    Examples
    --------
    >>> import numpy as np, inertia
    >>> t = np.arange(600) / 30
    >>> signals = inertia.modes({"time_s": t, "p_mw": 400 + 20 * np.exp(-0.1 * t) * np.cos(5 * t)}).signals
    >>> signals.names, signals.units, signals.values.shape
    (('p_mw',), ('MW',), (1, 600))
    """

    values: Array
    names: tuple[str, ...]
    units: tuple[str, ...]
    weights: Array
    rate_hz: float
    part: slice
    start_s: float
    warnings: tuple[str, ...]

    def cut(self, part: slice) -> "ModalSignals":
        """The signals over a slice of their own samples. ``part`` stays a slice of the recording's."""
        first, stop, _ = part.indices(self.values.shape[1])
        within = slice(self.part.start + first, self.part.start + stop)
        return replace(self, values=self.values[:, part], part=within, start_s=self.start_s + first / self.rate_hz)


def modal_signals(recording: Recording, signal: Channels, reference: str | None = None) -> ModalSignals:
    """Pick channels, unwrap angles, subtract a reference, and drop what is dead."""
    names = recording.select(signal) if signal else _default_channels(recording)
    if reference is not None:
        reference = recording.select_one(reference)
        if not (names := [name for name in names if name != reference]):
            raise InputError("--reference is the only signal; name another with --signal.")
    values, units = zip(*(_row(recording, name) for name in names), strict=True)
    rows, warnings = np.array(values), list(recording.warnings)
    if reference is not None:
        base, unit = _row(recording, reference)
        if unit not in units:
            raise InputError(f'--reference "{reference}" is not of the same quantity as any signal.')
        rows[np.array(units) == unit] -= base
    elif "rad" in units:
        warnings.append("An angle drifts with the frequency; subtract another with --reference to see its modes well.")

    lengths = np.array([_live_length(row) for row in rows])
    if not lengths.any():
        raise RefusalError(f'"{names[0]}" is constant or holds no values, so it shows no mode; choose a live channel.')
    kept = lengths >= MIN_SEGMENT_FRACTION * lengths.max()
    part = longest_segment(rows[kept])
    kept &= (recording.flags(names)[:, part] != 0).mean(axis=1) <= MAX_FILLED_FRACTION
    if not kept.any() or part.stop - part.start < 2:
        raise RefusalError("There is too much missing data; choose a whole part with --start and --end.")
    if dropped := [name for name, keep in zip(names, kept, strict=True) if not keep]:
        warnings.append(
            f'{len(dropped)} of the signals are constant or broken, and were left out: "{dropped[0]}" first.'
        )
    if part.stop - part.start < rows.shape[1] - recording.rate_hz:
        seconds = (part.stop - part.start) / recording.rate_hz
        warnings.append(f"Gaps split the record; its longest gap-free segment, of {seconds:.4g} s, was used.")
    rows, kinds = rows[kept, part], np.array(units)[kept]
    sizes = np.diff(rows).var(axis=1)
    return ModalSignals(
        values=rows,
        names=tuple(name for name, keep in zip(names, kept, strict=True) if keep),
        units=tuple(kinds.tolist()),
        weights=np.array([(sizes[kinds == kind].mean() + 1e-300) ** -0.5 for kind in kinds]),
        rate_hz=recording.rate_hz,
        part=part,
        start_s=float(recording.time_s[part.start]),
        warnings=tuple(map(spelled, warnings)),
    )


def _default_channels(recording: Recording) -> list[str]:
    """The only channel; or else the frequencies, measured ones before derived; or else the powers."""
    channels = list(recording.channels.values())
    for quantity, derived in (("frequency", False), ("frequency", True), ("power", False), ("power", True)):
        if names := [each.name for each in channels if (each.quantity, each.derived) == (quantity, derived)]:
            return names
    if all(each.quantity == "other" for each in channels) or len(channels) == 1:
        return [each.name for each in channels]
    raise InputError(f"{recording.source} has no frequency or power; choose channels with --signal.")


def _row(recording: Recording, name: str) -> tuple[Array, str]:
    channel = recording.channels[name]
    if channel.quantity in ANGLES:
        return angles_rad(recording, [name])[0], "rad"
    return recording.values([name])[0], channel.unit


def _live_length(row: Array) -> int:
    segment = row[longest_segment(row)]
    return segment.size if segment.size and np.ptp(segment) > 0 else 0
