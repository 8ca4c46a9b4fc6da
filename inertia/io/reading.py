"""The one entry to every reader."""

import os
import shlex
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from inertia.conditioning.impossible_values import impossible
from inertia.errors import InputError
from inertia.io.formats.detect import read_file
from inertia.io.formats.netcdf import from_dataset
from inertia.io.ingest.build_recording import assemble
from inertia.io.ingest.describe_channels import listed
from inertia.io.ingest.join_files import check_clocks, join_recordings, join_tables
from inertia.io.ingest.scale_channels import named_rows, scale_recording, terminal_rows
from inertia.io.ingest.select_channels import Choice, Wanted, keep_columns
from inertia.io.ingest.tell_files_apart import named_by_file, on_frames_of, slow_among, stems_of
from inertia.io.overwriting import COMTRADE_PARTS, Place
from inertia.io.raw_table import ReadOptions, Table
from inertia.io.stated_layout import LayoutSource, Scale, as_factors, as_layout
from inertia.recording import DEFAULT_BASE_MVA, INPUTS_KEY, Channels, Flag, Instant, Recording, as_patterns
from inertia.spelling import argument_of, verbatim
from inertia.toml_reader import suggestion

Source: TypeAlias = Recording | Place | Sequence[Place] | pd.DataFrame | xr.Dataset | xr.DataArray | Mapping[str, Any]
_STEMS_KEY = "stems"  # of several files, in their dataset's encoding
# What each option needs among the channels, to have any effect. A channel of no known quantity may be chosen as any.
_ACTS_ON = {
    "--frequency-unit": ("a frequency", ("frequency", "other")),
    "--power-unit": ("a power", ("power", "reactive_power", "other")),
    "--angle-unit": ("an angle", ("voltage_angle", "current_angle")),
    "--voltage-kind": ("a voltage", ("voltage",)),
}


def as_recording(source: Source, base_mva: float | None = None) -> Recording:
    """Return a Recording unchanged, and read anything else. Its per-unit powers are on ``base_mva``, if given."""
    if isinstance(source, Recording):
        return source
    if not is_source(source):
        raise InputError(
            "The recording must be a path, a list of paths, a DataFrame, a Dataset or the result of inertia.read, "
            f"not {type(source).__name__}. For an array, use inertia.read(array, names=[...])."
        )
    return read(source, base_mva=base_mva)


def is_source(source: object) -> bool:
    """Whether :func:`as_recording` makes one recording of this. A list of paths is one; a list of tables is not."""
    if isinstance(source, list | tuple):
        return all(isinstance(item, str | os.PathLike) for item in source)
    if isinstance(source, np.ndarray):
        return source.dtype.names is not None
    return isinstance(source, Recording | str | os.PathLike | pd.DataFrame | xr.Dataset | xr.DataArray | Mapping)


def as_recordings(sources: Source | Iterable[Source], base_mva: float | None = None) -> Iterator[Recording]:
    """Yield a recording for each of several sources, or for the one. Each is read only when its turn comes."""
    several = isinstance(sources, Iterable) and not isinstance(sources, np.ndarray | bytes) and not is_source(sources)
    each: Any = sources if several or (isinstance(sources, list | tuple) and not sources) else [sources]
    return (as_recording(source, base_mva) for source in each)


@contextmanager
def pointing_to_read() -> Iterator[None]:
    """Say where to give an argument that an error asks for, if it is one that only :func:`read` takes."""
    try:
        yield
    except InputError as error:
        if any(
            f"`{argument_of(flag)}`" in str(error)
            for flag in (*_ACTS_ON, "--nominal-hz", "--time-column", "--time-unit")
        ):
            raise InputError(f"{error} Give it to inertia.read, and pass on that recording.") from None
        raise


def read(
    source: Any,
    *,
    names: Sequence[str] | None = None,
    channels: Channels = None,
    start: Instant = None,
    end: Instant = None,
    rate_hz: float | None = None,
    nominal_hz: float | None = None,
    frequency_unit: str | None = None,
    power_unit: str | None = None,
    base_mva: float | None = None,
    day_first: bool | None = None,
    voltage_kind: str | None = None,
    angle_unit: str | None = None,
    time_column: Channels = None,
    time_unit: str | None = None,
    scale: Scale = None,
    layout: LayoutSource = None,
) -> Recording:
    """Read PMU data onto a uniform time grid, with frequency in Hz and power in MW.

    Parameters
    ----------
    source : path, list of paths, DataFrame, mapping, Dataset or array
        A file (text, workbook, Parquet, COMTRADE, MATLAB, NetCDF or a C37.118 capture); a list of files, joined by
        time and by channel; a DataFrame; a mapping of names to arrays; an xarray Dataset; or an array with ``names``.
    names : sequence of str, optional
        The name of each column of an array.
    channels : str or sequence of str, optional
        Keep only these: names, wildcards or column numbers, as in :meth:`Recording.select`.
    start, end : float, str or datetime, optional
        Seconds on the file's time axis (from the first sample, if it holds dates), or an ISO time.
    rate_hz, nominal_hz : float, optional
        The reporting rate in frames a second, and the grid's nominal frequency, in place of the file's.
    frequency_unit, power_unit, angle_unit : str, optional
        The units, in place of the file's: "Hz", "mHz", "rad/s" or "pu"; "W", "kW", "MW", "GW" or "pu"; "deg" or "rad".
    base_mva : float, optional
        The base of per-unit powers and of results, in MVA. By default 100, or a saved recording's own.
    day_first : bool, optional
        Whether 03/08/2021 is in August.
    voltage_kind : {"phase", "line"}, optional
        What a voltage phasor holds, where power is derived from it.
    time_column : str or sequence of str, optional
        The column of a table that holds the time, or the several that do, by name or as "#3".
    time_unit : str, optional
        The unit of a time in plain numbers: "s", "ms", "us", "ns", "min", "h", "day", "cycles" or "hhmmss".
    scale : mapping of str to float, optional
        A factor for a channel, or for a terminal's current and so its powers. −1 reverses it.
    layout : path or mapping, optional
        A TOML file, or a mapping of its shape, whose ``[time]``, ``[channel.NAME]`` and ``[scale]`` tables state what
        the reader would guess. The other arguments outrank it.

    Returns
    -------
    Recording
        Its ``warnings`` list what was repaired or assumed.

    Raises
    ------
    InputError
        If the source cannot be read, or leaves in doubt something that an option would settle.

    Examples
    --------
    >>> import inertia
    >>> recording = inertia.read({"time_s": [0.0, 0.1, 0.2], "f_hz": [50.01, 50.02, 50.0], "p_kw": [900, 950, 925]})
    >>> recording.rate_hz, recording.nominal_hz, recording.channels["p_kw"].unit
    (10.0, 50.0, 'MW')
    >>> recording.values(["p_kw"]).round(3).tolist()
    [[0.9, 0.95, 0.925]]
    """
    units = {"frequency_unit": frequency_unit, "power_unit": power_unit, "angle_unit": angle_unit}
    times = {"start": start, "end": end, "day_first": day_first, "time_column": time_column, "time_unit": time_unit}
    stated = {"rate_hz": rate_hz, "nominal_hz": nominal_hz, "voltage_kind": voltage_kind, **units, **times}
    return read_chosen(source, Choice(as_patterns(channels)), names, layout, scale, base_mva, **stated)


def read_chosen(
    source: Any,
    choice: Choice,
    names: Sequence[str] | None = None,
    layout: LayoutSource = None,
    scale: Scale = None,
    base_mva: float | None = None,
    **given: Any,
) -> Recording:
    """Do :func:`read`, and parse only the columns that a choice of channels needs."""
    scale = as_factors(scale)
    source = list(source) if isinstance(source, Iterator) else source  # as Path.glob gives
    options, paths = read_options(layout, scale, base_mva, **given), _paths(source)
    if paths and names is not None:
        raise InputError("`names` is for an array; to choose among a file's channels, give `channels`.")

    def read_wanted(wanted: Wanted | None) -> Recording:
        if len(paths) > 1:
            recording = _read_several(paths, options)
        elif paths:
            label = paths[0].name
            recording = _finish(read_file(paths[0], options, label, wanted), options, label, str(paths[0]), wanted)
        else:
            recording = _finish(_in_memory(source, names, options, wanted), options, "the data", None, wanted)
        recording = _with_notes(
            _on_base(recording, base_mva), _unused(recording, options) + _unmatched(recording, options, dict(scale))
        )
        if paths:
            recording.dataset.encoding[INPUTS_KEY] = tuple(map(os.path.abspath, paths))
        return recording

    if len(paths) < 2 and not (options.stated or options.scale or options.time_column) and (wanted := choice.wanted()):
        # On an error, read it all: some names exist only then, and a wrong name deserves the nearest right one.
        with suppress(InputError):
            part = read_wanted(wanted)
            if wider := wanted.wider(part):
                part = read_wanted(wider)
            if choice.is_met_by(part):
                return choice.keep(part)
    return choice.keep(read_wanted(None))


def read_options(
    layout: LayoutSource = None, scale: Scale = None, base_mva: float | None = None, **given: Any
) -> ReadOptions:
    """Gather the arguments of :func:`read` that guide reading, with what a layout states where they do not."""
    stated = as_layout(layout)
    given["time_column"] = as_patterns(given.get("time_column")) or stated.time_column
    given["time_unit"] = given.get("time_unit") or stated.time_unit
    factors = tuple((dict(stated.scale) | dict(as_factors(scale))).items())
    base = DEFAULT_BASE_MVA if base_mva is None else base_mva
    return ReadOptions(base_mva=base, stated=stated.channels, scale=factors, **given)


def _unmatched(recording: Recording, options: ReadOptions, given: Container[str]) -> list[str]:
    """Refuse a factor ``given`` for nothing. A layout may describe a whole grid, so its names only get a warning."""
    channels = list(recording.channels.values())

    # Where files are told apart only by their stems, the same name serves with the stem and without.
    def absent(name: str, rows: Callable[..., list[int]]) -> bool:
        return not rows(name, channels) and not (
            name.partition("/")[0] in recording.dataset.encoding.get(_STEMS_KEY, ())
            and rows(name.partition("/")[2], channels)
        )

    lost = [name for name, _ in options.scale if absent(name, named_rows) and absent(name, terminal_rows)]
    if wrong := [name for name in lost if name in given]:
        known = dict.fromkeys(filter(None, (name for each in channels for name in (each.terminal, each.name))))
        hint = suggestion(wrong[0], known)
        hint = hint if hint.startswith("Did") else "List them with: inertia info FILE"
        raise InputError(f'{recording.source} has no channel or terminal "{wrong[0]}" for --scale. {hint}')
    lost += [each.pattern for each in options.stated if absent(each.pattern, named_rows)]
    return [f"The layout names {listed(lost)}, which {recording.source} lacks."] * bool(lost)


def _with_notes(recording: Recording, notes: Sequence[str]) -> Recording:
    """Add warnings. They are kept with their flags, so that a saved recording suits whoever opens it."""
    known = recording.dataset.attrs.get("warnings", ())
    return Recording(recording.dataset.assign_attrs(warnings=[*known, *notes])) if notes else recording


def _on_base(recording: Recording, base_mva: float | None) -> Recording:
    """Put a base that was asked for in place of a saved recording's own."""
    if base_mva is None or base_mva == recording.base_mva:
        return recording
    note = f"Per-unit powers were saved in MW, on {recording.base_mva:g} MVA; --base-mva does not rescale them."
    converted = any("per-unit" in warning.lower() for warning in recording.warnings)
    return _with_notes(Recording(recording.dataset.assign_attrs(base_mva=base_mva)), [note] * converted)


def _unused(recording: Recording, options: ReadOptions) -> list[str]:
    """A warning for each option that found nothing to act on."""
    quantities = {channel.quantity for channel in recording.channels.values()}
    notes = [
        f"{flag} changes no channel read from {recording.source}, as none is known to be {kind}."
        for flag, (kind, needed) in _ACTS_ON.items()
        if getattr(options, argument_of(flag)) and quantities.isdisjoint(needed)
    ]
    if options.day_first is not None and recording.origin is None:
        notes.append(f"{_order_flag(options)} has no effect, as {recording.source} holds no dates.")
    return notes


def _order_flag(options: ReadOptions) -> str:
    return "--day-first" if options.day_first else "--month-first"


def _paths(source: Any) -> list[Path]:
    items = list(source) if isinstance(source, list | tuple) else [source]
    if not items:
        raise InputError("There is no file to read: the list is empty.")
    if not all(isinstance(item, str | os.PathLike) for item in items):
        return []
    # A shell's wildcard names both halves of a COMTRADE record, which are one file's worth.
    unique = {os.path.abspath(item): Path(item) for item in items}
    for name in (name for path in unique.values() for name in (path.name, str(path))):
        verbatim(name)
    described = {name[:-4].lower() for name in unique if name.lower().endswith(".cfg")}
    halves = {stem + ending for stem in described for ending in COMTRADE_PARTS[1:]}
    return [path for name, path in unique.items() if name.lower() not in halves]


def _in_memory(
    source: Any, names: Sequence[str] | None, options: ReadOptions, wanted: Wanted | None
) -> Table | Recording:
    from inertia.io.formats.tabular import from_frame

    if isinstance(source, Recording):
        return source
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or "value")
    if isinstance(source, xr.Dataset):
        return from_dataset(source, options, "the data")
    if isinstance(source, np.ndarray) and names is None and source.dtype.names is None:
        raise InputError('An array needs a name for each column, as in names=["time_s", "f_hz", "p_mw"].')
    try:
        frame = pd.DataFrame(source)
        if names is not None:
            frame = frame.set_axis(list(names), axis="columns")
    except (ValueError, TypeError) as error:
        raise InputError(f"The data cannot be read as a table with one column a channel: {error}.") from None
    return from_frame(frame, options, "the data", wanted)


def _finish(
    content: Table | Recording, options: ReadOptions, label: str, path: str | None, wanted: Wanted | None = None
) -> Recording:
    if isinstance(content, Table):
        table = content if wanted is None else keep_columns(content, wanted, label)
        if (options.time_column or options.time_unit) and not table.time_column:
            table.warnings.append(f"The stated time column and unit have no effect, as {label} settles its own time.")
        return assemble(table, options, label, path=path)
    stated: dict[str, Any] = {"source": label} | ({"path": path} if path else {})
    if options.nominal_hz:
        stated["nominal_hz"] = options.nominal_hz
    settled = {
        "--rate": options.rate_hz != content.rate_hz and options.rate_hz,
        "--frequency-unit": options.frequency_unit,
        "--power-unit": options.power_unit,
        "--angle-unit": options.angle_unit,
        "--voltage-kind": options.voltage_kind,
    }
    if flags := [flag for flag, value in settled.items() if value]:
        raise InputError(
            f"{label} is a saved recording, whose units and rate are settled; give {flags[0]} with the original."
        )
    saved = Recording(content.dataset.assign_attrs(stated)).between(options.start, options.end)
    saved = scale_recording(_without_impossible(saved), options.scale)
    note = f"{_order_flag(options)} has no effect, as the dates of a saved recording are settled."
    notes = [note] * (options.day_first is not None and saved.origin is not None)
    if options.stated or options.time_column or options.time_unit:
        notes.append(f"{label} is a saved recording, so what is stated of its time and channels has no effect.")
    return _with_notes(saved, notes)


def _without_impossible(saved: Recording) -> Recording:
    """A recording may have been saved with its fillers, or made from arrays."""
    rows = zip(saved.channels.values(), saved.dataset["value"].values, strict=True)
    found = [impossible(values, channel.quantity, channel.unit) for channel, values in rows]
    if not (names := [name for name, marks in zip(saved.channels, found, strict=True) if marks is not None]):
        return saved
    dataset = saved.dataset.copy(deep=True)
    for values, flags, marks in zip(dataset["value"].values, dataset["flag"].values, found, strict=True):
        if marks is not None:
            values[marks], flags[marks] = np.nan, Flag.IMPOSSIBLE.value
    return _with_notes(Recording(dataset), [f"Impossible values were left out: in {listed(names)}."])


def _read_several(paths: Sequence[Path], options: ReadOptions) -> Recording:
    distinct = len({path.name for path in paths}) == len(paths)
    labels = [path.name if distinct else str(path) for path in paths]
    whole = replace(options, start=None, end=None)  # they are on the joined axis
    contents = [read_file(path, whole, label, None) for path, label in zip(paths, labels, strict=True)]
    notes = check_clocks(labels, [part.epoch if isinstance(part, Table) else part.origin for part in contents])
    source = " and ".join(labels) if len(labels) == 2 else f"{labels[0]} and {len(labels) - 1} more files"
    stems, slow = stems_of(labels), slow_among(contents)
    pairs = [(label, part) for label, part, is_slow in zip(labels, contents, slow, strict=True) if not is_slow]
    tables = [(label, part) for label, part in pairs if isinstance(part, Table)]
    pairs = [*(join_tables(tables) if tables else ()), *(pair for pair in pairs if isinstance(pair[1], Recording))]
    # Tables that are already joined go by the first one's name.
    own = [
        stems.get(label) or stems[max((each for each in labels if label.startswith(each)), key=len)]
        for label, _ in pairs
    ]
    parts = [_finish(part, _for_file(whole, stem), label, None) for (label, part), stem in zip(pairs, own, strict=True)]
    addressed = {name.partition("/")[0] for name, _ in options.scale}
    joined = parts[0] if len(parts) == 1 else join_recordings(named_by_file(parts, own, addressed, notes), source)
    if any(slow):
        at_its_rate = replace(whole, rate_hz=None)
        parts = [
            _finish(on_frames_of(joined, part, label), _for_file(at_its_rate, stems[label]), label, None)
            for label, part, is_slow in zip(labels, contents, slow, strict=True)
            if is_slow and isinstance(part, Table)
        ]
        joined = join_recordings([joined, *parts], source)
    path = shlex.join(map(str, paths[:3])) + " …" * (len(paths) > 3)
    dataset = joined.dataset.assign_attrs(
        source=source, path=path, warnings=[*notes, *joined.dataset.attrs.get("warnings", ())]
    )
    recording = Recording(dataset).between(options.start, options.end)
    recording.dataset.encoding[_STEMS_KEY] = tuple(stems.values())
    return recording


def _for_file(options: ReadOptions, stem: str) -> ReadOptions:
    """The options for one of several files, in which ``FILESTEM/NAME`` is just ``NAME``."""

    def own(name: str) -> str:
        first, slash, rest = name.partition("/")
        return rest if slash and fnmatchcase(stem, first.replace("[", "[[]")) else "" if name == stem else name

    scale = tuple((own(name), factor) for name, factor in options.scale)
    return replace(
        options, scale=scale, stated=tuple(replace(each, pattern=own(each.pattern)) for each in options.stated)
    )
