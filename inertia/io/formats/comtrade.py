"""COMTRADE (IEEE C37.111), with the conventions of its schema for phasor data.

The ``comtrade`` package decodes the values. It allocates whatever the configuration claims, pads a short data file
with zeros, and leaves secondary values, time zones and two-digit years alone; those are seen to here.
"""

import re
import zipfile
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from inertia.arrays import Array
from inertia.conditioning.impossible_values import impossible
from inertia.errors import InputError
from inertia.io.formats.comtrade_status import mark_invalid
from inertia.io.formats.tabular.cell_types import Kind, kind_of
from inertia.io.formats.tabular.decode_text import SMALL_BYTES, UNPACKING_ERRORS
from inertia.io.limits import MAX_BYTES, MAX_CONFIGURATION_BYTES, MAX_EXPANSION, check_bytes, check_shape
from inertia.io.parsing.channel_names import interpret
from inertia.io.parsing.code_pages import decode_legacy
from inertia.io.parsing.date_text import from_text
from inertia.io.parsing.name_words import QUANTITY_OF_UNIT, unit_named
from inertia.io.raw_table import Column, ReadOptions, Table

VALUE_BYTES = {"BINARY": 2, "BINARY32": 4, "FLOAT32": 4}
# What stands for a missing ASCII value, and the package does not know. C37.111-1991, 6.3.4 sets 999999, which is out of
# range in 1999. An empty value is missing in any revision.
UNSEEN_MISSING = {"1991": ("999999",), "1999": ("", "999999"), "2013": ("",)}
PHASES = {"A": "A", "R": "A", "B": "B", "S": "B", "C": "C", "T": "C", "P": "+", "+": "+", "1": "+"}
_SECTION = re.compile(rb"--- *file type: *(cfg|inf|hdr|dat)\b[^\r\n]*---[ \t]*\r?\n", re.IGNORECASE)
_PHASOR_PART = re.compile(r"([ABCRSTP+1N\-2Z0])([mari])")
_COMMA = "\ue000"  # stands for a comma in a field, which the package would split at
_PHASE_FIELD = re.compile(r"(?:[A-Za-z+\-0-3][A-Za-z]?)?")


def partner(path: Path, ending: str) -> Path | None:
    """Return the file beside ``path`` that has the same name and this ending, in any case."""
    found = [other for other in path.parent.iterdir() if other.name.lower() == path.stem.lower() + ending]
    return min(found, key=lambda other: (other.stem != path.stem, other.name), default=None)


def read_comtrade(path: Path, options: ReadOptions, label: str) -> Table:
    """Read a .cff file, or a .cfg and .dat pair given either or zipped."""
    import comtrade

    warnings: list[str] = []
    lines, data = _contents(path, label, warnings)
    try:
        layout = _prepare(lines, data, options, label, warnings)
    except (ValueError, IndexError, OverflowError):
        raise InputError(f"{label} is not a whole COMTRADE configuration; export the record again.") from None
    epoch, content = layout
    record = comtrade.Comtrade(use_numpy_arrays=True, use_double_precision=True, ignore_warnings=True)
    try:
        with np.errstate(all="ignore"):
            record.read("\n".join(lines) + "\n", content)
    except (comtrade.ComtradeError, ValueError, TypeError, IndexError, OverflowError) as error:
        raise InputError(f"{label} is a damaged COMTRADE record ({str(error)[:80]}); export it again.") from None

    config, time_s = record.cfg, np.asarray(record.time)
    if config.timestamp_critical and config.ft.upper() in VALUE_BYTES and 0 < config.timemult < np.inf:
        time_s = np.unwrap(time_s, period=2**32 * config.time_base * config.timemult)  # 72 minutes of microseconds
    rates = {rate for rate, _ in config.sample_rates}
    rate_hz = rates.pop() if len(rates) == 1 and not config.timestamp_critical else None
    nominal_hz = config.frequency if 0 < config.frequency < 1000 else None
    columns = _analogs(record, label, warnings)
    if waves := [column.name for column in columns if _is_waveform(column.values, time_s, nominal_hz)]:
        warnings.append(
            f'{len(waves)} channels of {label}, such as "{waves[0]}", are point-on-wave samples and not phasors. '
            "No power or frequency is derived from them; export the recorder's phasor or RMS channels."
        )
        for column in columns:
            column.quantity = "other" if column.name in waves else column.quantity
    digitals = [(_name(each, "D"), bits) for each, bits in zip(config.status_channels, record.status, strict=True)]
    mark_invalid(columns, digitals, warnings)
    for name, bits in digitals:
        columns.append(Column(name, bits.astype(float), len(columns) + 2, "other"))
    start_s = epoch.microsecond / 1e6 if epoch else 0.0
    rate_hz = rate_hz if rate_hz and 0 < rate_hz < np.inf else None
    return Table(time_s + start_s, columns, epoch and epoch.replace(microsecond=0), nominal_hz, warnings, rate_hz)


def _contents(path: Path, label: str, warnings: list[str]) -> tuple[list[str], bytes]:
    if path.suffix.lower() == ".cff":
        whole, sections = path.read_bytes(), {}
        position, name = 0, b""
        while name != b"dat" and (found := _SECTION.search(whole, position)):
            sections[name] = whole[position : found.start()]
            position, name = found.end(), found[1].lower()
        if name != b"dat" or b"cfg" not in sections:
            raise InputError(f"{label} lacks the CFG or the DAT section of a COMTRADE file; export it again.")
        config, data = sections[b"cfg"], whole[position:]
    elif path.suffix.lower() not in (".cfg", ".dat"):
        config, data = _unzipped(path, label)
    else:
        config_path, data_path = (
            path if path.suffix.lower() == end else partner(path, end) for end in (".cfg", ".dat")
        )
        if config_path is None or data_path is None:
            raise InputError(
                f"{label} describes a COMTRADE record, but its values are in {path.stem}.dat; put it beside."
            )
        check_bytes(config_path.name, config_path.stat().st_size, MAX_CONFIGURATION_BYTES)
        check_bytes(data_path.name, data_path.stat().st_size)
        config, data = config_path.read_bytes(), data_path.read_bytes()
    try:
        text = config.decode("utf-16" if config[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = decode_legacy(config, label, warnings)
    return re.split(r"\r*\n|\r", text.replace("\x1a", "").rstrip()), data


def zipped_pairs(names: Sequence[str]) -> list[tuple[str, str]]:
    """The .cfg and the .dat of each record among an archive's names."""
    folded = {name.lower(): name for name in names if not Path(name).name.startswith(".")}
    return [
        (name, folded[key[:-3] + "dat"])
        for key, name in folded.items()
        if key.endswith(".cfg") and key[:-3] + "dat" in folded
    ]


def _unzipped(path: Path, label: str) -> tuple[bytes, bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            if len(pairs := zipped_pairs(archive.namelist())) != 1:
                raise InputError(f"{label} holds {len(pairs)} COMTRADE records; unpack it and name the files.")
            config, data = map(archive.getinfo, pairs[0])
            check_bytes(config.filename, config.file_size, MAX_CONFIGURATION_BYTES)
            most = min(MAX_BYTES, max(SMALL_BYTES, MAX_EXPANSION * path.stat().st_size))
            check_bytes(f"{label}, unpacked,", data.file_size, most)
            with archive.open(config) as first, archive.open(data) as second:
                return first.read(config.file_size), second.read(data.file_size)
    except UNPACKING_ERRORS as error:
        raise InputError(f"{label} cannot be read: {error}. Copy or export it again.") from None


def _revision(heading: list[str]) -> str:
    """Recorders also write the years of drafts, such as 1997. Only 1991 has no year, and the month first."""
    years = [int(field) for field in heading[2:] if re.fullmatch(r"(19|20)[0-9][0-9]", field)]
    return "1991" if not years or years[-1] <= 1991 else "1999" if years[-1] < 2013 else "2013"


def _with_whole_names(fields: list[str], stop: int) -> list[str]:
    """Join what commas split between a channel's number and ``stop``, into its name, phase and circuit."""
    texts = fields[1:stop]
    if len(texts) <= 3:
        return fields
    phase = next((at for at in range(1, len(texts) - 1) if _PHASE_FIELD.fullmatch(texts[at])), len(texts) - 2)
    return [fields[0], _COMMA.join(texts[:phase]), texts[phase], _COMMA.join(texts[phase + 1 :]), *fields[stop:]]


def _mend_channels(lines: list[str], analogs: int, digitals: int) -> None:
    for row in range(2, 2 + analogs):
        fields = lines[row].split(",")
        numeric = [kind_of(field.strip()) is Kind.NUMBER for field in fields]
        unit = next((at for at in range(4, len(fields)) if numeric[at : at + 3] == [False, True, True]), 4)
        fields = _with_whole_names(fields, 4 if numeric[5:7] == [True, True] else unit)
        # The package wants the limits and ratios that many writers leave empty.
        lines[row] = ",".join(fields[:8] + [field.strip() or "0" for field in fields[8:]])
    for row in range(2 + analogs, 2 + analogs + digitals):
        fields = lines[row].rstrip(", ").split(",")
        if len(fields) > 5:
            lines[row] = ",".join(_with_whole_names(fields, len(fields) - 1))


def _prepare(
    lines: list[str], data: bytes, options: ReadOptions, label: str, warnings: list[str]
) -> tuple[datetime | None, bytes | str]:
    """Check the sizes, and rewrite ``lines`` so that they claim just the frames that ``data`` holds."""
    analogs, digitals = (int(field.strip()[:-1]) for field in lines[1].split(",")[1:3])
    if min(analogs, digitals) < 0:
        raise ValueError
    check_shape(label, analogs + digitals, 0)
    heading = [field.strip() for field in lines[0].split(",")]
    revision = _revision(heading)
    lines[0] = f"{heading[0]},,{revision}"
    _mend_channels(lines, analogs, digitals)
    count_row = 3 + analogs + digitals
    rate_row = count_row + max(int(lines[count_row]), 1)
    rate, claimed = lines[rate_row].split(",")
    if float(rate) == 0 and rate_row == count_row + 1:
        lines[count_row] = "0"

    kind = lines[rate_row + 3].strip().upper()
    content: bytes | str = data
    if kind == "ASCII":
        content, frames = _ascii_rows(data, 2 + analogs + digitals, revision, label)
    elif kind in VALUE_BYTES:
        size = 8 + analogs * VALUE_BYTES[kind] + 2 * -(-digitals // 16)
        frames, rest = divmod(len(data), size)
        numbers = np.ndarray(frames, "<u4", data, strides=size).astype(np.int64)
        if rest > 2 and frames != int(claimed) and np.sum(np.diff(numbers) != 1) > frames / 2:
            raise InputError(f"The data of {label} does not fit its configuration; are the two from one record?")
    else:
        raise InputError(f'{label} gives its data type as "{kind[:20]}", not ASCII, BINARY, BINARY32 or FLOAT32.')
    if not frames:
        raise InputError(f"{label} has no data rows.")
    check_shape(label, analogs + digitals, frames)
    if frames != int(claimed):
        warnings.append(f"{label} declares {int(claimed)} frames, but its data holds {frames}, which were read.")
    lines[rate_row] = f"{rate},{frames}"

    zone = lines[rate_row + 5].split(",")[0] if revision == "2013" and len(lines) > rate_row + 5 else ""
    epoch = _start(lines[rate_row + 1], zone, revision != "1991" if options.day_first is None else options.day_first)
    if epoch is None:
        warnings.append(f'The start of {label}, "{lines[rate_row + 1][:40]}", is no date; time counts from zero.')
    # Only the number of digits matters to the package: nine mean that the data's time stamps are in nanoseconds.
    digits = 9 if re.search(r"\.\d{7}", lines[rate_row + 1]) else 6
    lines[rate_row + 1 :] = [*[f"01/01/2000,00:00:00.{'0' * digits}"] * 2, kind, *lines[rate_row + 4 : rate_row + 5]]
    return epoch, content


def _ascii_rows(data: bytes, width: int, revision: str, label: str) -> tuple[str, int]:
    rows = data.translate(None, b" \t\x1a").decode("ascii", errors="replace").split()
    if rows and rows[-1].count(",") + 1 < width:
        rows.pop()  # cut short while being written; the count of frames tells of it
    for number, row in enumerate(rows, 1):
        if row.count(",") + 1 != width:
            raise InputError(
                f"Frame {number} of {label} has {row.count(',') + 1} fields where its configuration gives {width}; "
                "export the record again."
            )
    text = "\n".join(rows)
    marks = UNSEEN_MISSING[revision]
    if any(f",{mark}{end}" in text for mark in marks for end in ",\n") or text.rpartition(",")[2] in marks:
        # The sample's number and its time stamp come first, and stay as they are.
        parts = (row.split(",") for row in rows)
        text = "\n".join(",".join(row[:2] + ["nan" if each in marks else each for each in row[2:]]) for row in parts)
    return text, len(rows)


def _start(line: str, zone: str, day_first: bool) -> datetime | None:
    stamp = pa.array([line.replace(",", " ", 1).strip()])
    try:
        moments = from_text(stamp, day_first, "")
    except InputError:  # writers disagree with the standard's order, and a day past the 12th shows it
        moments = from_text(stamp, not day_first, "")
    if not moments.dated or not 0 <= moments.whole_s[0] < 2**33:
        return None
    start = datetime(1970, 1, 1) + timedelta(seconds=moments.whole_s[0], microseconds=moments.fraction_s[0] * 1e6)
    if found := re.fullmatch(r"([+-]?)(1?\d|0\d)(?:h([0-5]\d))?", zone.strip().lower()):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return start.replace(tzinfo=timezone(-offset if found[1] == "-" else offset) if offset else UTC)
    return start


def _name(channel: Any, letter: str) -> str:
    return str(channel.name).replace(_COMMA, ",") or f"{letter}{channel.n}"


def _passes_a_transformer(column: Column, phase: str) -> bool:
    """Angles and frequencies are the same on both sides of one."""
    if kind := QUANTITY_OF_UNIT.get(unit_named(column.unit)):
        return kind not in ("angle", "frequency", "rocof")
    if phase.upper() in ("F", "DF") or (_PHASOR_PART.fullmatch(phase) and phase.endswith("a")):
        return False
    return not interpret(column.name).quantity.endswith(("angle", "frequency", "rocof"))


def _analogs(record: Any, label: str, warnings: list[str]) -> list[Column]:
    channels = record.cfg.analog_channels
    columns: list[Column] = []
    for number, (channel, values) in enumerate(zip(channels, record.analog, strict=True), 2):
        column = Column(_name(channel, "A"), values, number, unit=channel.uu)
        if channel.pors.upper() == "S" and _passes_a_transformer(column, channel.ph):
            if 0 < channel.primary < np.inf and 0 < channel.secondary < np.inf:
                fillers = impossible(values, "other", "")  # the ratio would disguise them
                np.multiply(
                    values, channel.primary / channel.secondary, values, where=True if fillers is None else ~fillers
                )
            else:
                warnings.append(f'"{column.name}" in {label} is in secondary units with no ratio, and was left so.')
        if channel.ph.upper() in ("F", "DF"):
            column.quantity = "frequency" if channel.ph.upper() == "F" else "rocof"
        column.phase = PHASES.get(channel.ph.upper(), "")
        columns.append(column)
    for index in range(len(columns) - 1):
        first, second = (_PHASOR_PART.fullmatch(channel.ph) for channel in channels[index : index + 2])
        if first and second and first[1] == second[1] and first[2] + second[2] in ("ma", "ri"):
            _make_phasor(columns[index], columns[index + 1], first[1], first[2] == "r")
    return columns


def _make_phasor(size: Column, angle: Column, phase: str, rectangular: bool) -> None:
    kind = {"v": "voltage", "a": "current"}.get((unit_named(size.unit) or size.unit).lower().removeprefix("k")[:1])
    if kind is None:
        return
    if rectangular:
        size.values, angle.values = np.hypot(size.values, angle.values), np.arctan2(angle.values, size.values)
        angle.unit = "rad"
    terminal = size.name.rpartition(":")[0]
    if rectangular or size.name == angle.name:
        size.name, angle.name = f"{size.name} magnitude", f"{size.name} angle"
    for column, quantity in ((size, kind), (angle, f"{kind}_angle")):
        # Negative and zero sequences must not be taken for the phasors that carry the power.
        column.quantity = quantity if phase in PHASES else "other"
        column.phase, column.terminal = PHASES.get(phase, ""), terminal


def _is_waveform(values: Array, time_s: Array, nominal_hz: float | None) -> bool:
    """Tell whether most of a channel's variance lies near the grid's own frequency."""
    count = min(values.size, 4096)
    span_s = time_s[count - 1] - time_s[0]
    if count < 16 or not 0 < span_s < count / 150:
        return False
    with np.errstate(all="ignore"):
        part = np.nan_to_num(values[:count])
        power = np.abs(np.fft.rfft(part - part.mean())) ** 2
        near = np.abs(np.fft.rfftfreq(count, span_s / (count - 1)) - (nominal_hz or 55)) < 8 + 1 / span_s
        return bool(power[near].sum() > 0.5 * power.sum())
