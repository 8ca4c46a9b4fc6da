"""Tables with one row a value, or one row a device and frame, as historians export them."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inertia.arrays import Array
from inertia.io.formats.tabular.cell_types import Kind, kind_of
from inertia.io.formats.tabular.headers import tidy
from inertia.io.formats.tabular.numbers import PLAIN, TRUTHS
from inertia.io.formats.tabular.sheet import QUALITY_NAME, VALUE_NAME, Sheet, Wanted, sample_of
from inertia.io.ingest.stamp_faults import check_one_run
from inertia.io.limits import MAX_CHANNELS, check_shape
from inertia.io.raw_table import Column

TAG_NAME = re.compile(
    r"(?<!vol)(?<![su])(?<!percen)tag|(?<!set)(?<!set )(?<!set_)point|"
    r"signal|channel|name|variable|measurement|device|station|terminal|pmu|key|ponto|canal|sinal|kanal"
    r"|(?<![a-z])(?:id|historianid|bus|type|quantity|field)(?![a-z])",
    re.IGNORECASE,
)
PLAIN_TAG_NAME = re.compile(rf"(?:(?:{TAG_NAME.pattern}|sub)[ _]?)+(?:id|no|number)?", re.IGNORECASE)
UNIT_NAME = re.compile(r"(?:eng\w*[ _]?)?(?:units?|uom|unidades?|unità|unité|einheit)", re.IGNORECASE)
BAD_WORDS = r"bad|invalid|suspect|uncertain|questionable|error|fail|stale|missing|timeout|not ?good|ruim|falha|schlecht"
# What stands for a good value where quality is a number: no flags, OPC's "good", and openHistorian 1's.
GOOD_CODES = (0, 192, 29)
SAMPLED_ROWS = 200
MIN_ROWS_OF_A_TAG = 3
ROWS_PER_STAMP = 1.5  # more tags than this to a time stamp, and the rows are not frames
REPEAT_FRACTION = 0.2  # fewer repeated time stamps than this are rows sent twice; more are rounded time stamps


@dataclass(frozen=True)
class Tagging:
    """The places of the columns that say whose value a row holds, the values, their quality and their unit."""

    tags: list[int]
    values: list[int]
    quality: list[int]
    unit: int | None


def is_worded(cells: pa.ChunkedArray | Array) -> bool:
    """Whether a column holds more words than numbers."""
    if isinstance(cells, np.ndarray) or not pa.types.is_string(cells.type):
        return False
    sample = cells.take(np.arange(0, len(cells), len(cells) // SAMPLED_ROWS | 1))
    if pc.all(pc.match_substring_regex(sample, PLAIN)).as_py():
        return False
    kinds = [kind_of((cell or "").strip()) for cell in sample.to_pylist()]
    return kinds.count(Kind.TEXT) + kinds.count(Kind.STAMP) > kinds.count(Kind.NUMBER)


def bad_quality(cells: pa.ChunkedArray) -> Array:
    """Return the rows whose quality, in words, is not good."""
    bad = pc.match_substring_regex(cells, BAD_WORDS, ignore_case=True)
    return pc.and_not(bad, pc.match_substring_regex(cells, "no ?error", ignore_case=True)).fill_null(False).to_numpy()


def find_tagging(sheet: Sheet, time_s: Array, kept: Array) -> Tagging | None:
    """Return the columns' roles if rows are told apart by tags; None if each row is a whole frame."""
    names = {index: sheet.columns[index].name for index in sheet.cells}
    quality = [index for index, name in names.items() if QUALITY_NAME.search(name)]
    unit = next((index for index, name in names.items() if UNIT_NAME.fullmatch(name)), None)
    rest = [index for index in names if index not in quality and index != unit and not _is_temporal(sheet.cells[index])]
    valued, named, worded, numbered = _sort_columns(sheet, rest, kept)
    for index in worded:
        sheet.cells[index] = _in_one_case(sheet.cells[index])
    tags = [index for index in named if index in worded]
    tags = _telling(sheet, tags, [*(index for index in worded if index not in tags), *numbered], kept, bool(valued))
    values = valued if len(valued) == 1 else [index for index in rest if index not in worded + numbered]
    if not tags or not values:
        return None
    plain_tag = tags[0] in worded and bool(PLAIN_TAG_NAME.fullmatch(sheet.columns[tags[0]].name))
    if len(valued) != 1 and not _tags_divide_rows(_codes(sheet, tags, kept), time_s[kept], plain_tag, len(values)):
        return None
    return _tagging(sheet, tags, values, quality, unit)


def _sort_columns(sheet: Sheet, places: list[int], kept: Array) -> tuple[list[int], list[int], list[int], list[int]]:
    """The columns named as values; and of the others, those named as tags, those of words, and numbered tags."""
    valued = [index for index in places if VALUE_NAME.match(sheet.columns[index].name)]
    others = [index for index in places if index not in valued]
    named = [index for index in others if TAG_NAME.search(sheet.columns[index].name)]
    worded = [index for index in others if is_worded(sheet.cells[index]) and not _is_truth(sheet.cells[index])]
    numbered = [index for index in named if not is_worded(sheet.cells[index]) and _is_identifier(sheet, index, kept)]
    return valued, named, worded, numbered


def _is_truth(cells: pa.ChunkedArray) -> bool:
    return all(cell.lower() in TRUTHS for cell in sample_of(cells))


def _in_one_case(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Respell a tag that is now and then in another letter case. Two that are as common as each other are two tags."""
    counted = pc.value_counts(cells)
    if len(counted) > MAX_CHANNELS:
        return cells
    usual: dict[str, tuple[str, int]] = {}
    for text, count in sorted(
        ((each["values"] or "", each["counts"]) for each in counted.to_pylist()), key=lambda pair: -pair[1]
    ):
        spelling, most = usual.setdefault(text.strip().casefold(), (text, count))
        if 2 * count < most and text:
            cells = pc.if_else(pc.equal(cells, text), spelling, cells)
    return cells


def _tags_divide_rows(codes: Array, time_s: Array, plain_tag: bool, value_count: int) -> bool:
    """Whether tags share their time stamps, change in a column plainly of tags, or take turns over one value."""
    stamps = np.unique(time_s, return_inverse=True)[1]
    shared = np.unique(stamps * (codes.max() + 1) + codes).size >= ROWS_PER_STAMP * (stamps.max() + 1)
    in_turn = np.count_nonzero(np.diff(codes)) > codes.size / 2 and SAMPLED_ROWS > codes.max() < codes.size / 3
    lasting = np.count_nonzero(np.bincount(codes) >= MIN_ROWS_OF_A_TAG) > 1  # a slip in one cell is no device
    return bool(shared or (lasting and plain_tag) or (in_turn and value_count == 1))


def _tagging(sheet: Sheet, tags: list[int], values: list[int], quality: list[int], unit: int | None) -> Tagging:
    if len(values) > 1:  # a device's own status word is one of its channels
        values = sorted(values + [index for index in quality if not is_worded(sheet.cells[index])])
    return Tagging(tags, values, [index for index in quality if index not in values], unit)


def to_wide(sheet: Sheet, tagging: Tagging, time_s: Array, kept: Array, wanted: Wanted) -> tuple[Array, list[Column]]:
    """Return the time stamps that the tags have among them, and a column for each tag and value."""
    label = sheet.numbers.label
    rows = np.flatnonzero(kept)
    codes = _codes(sheet, tagging.tags, kept)
    check_shape(label, (int(codes.max()) + 1) * len(tagging.values), 1)
    order = np.lexsort((time_s[rows], codes))
    groups = sorted(np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1), key=np.min)
    chosen = [(group, _columns_of(sheet, tagging, int(group[0]), wanted)) for group in groups]
    chosen = [(group, columns) for group, columns in chosen if columns]
    if not chosen:
        return time_s[kept], []
    for group, columns in chosen:
        if np.any(np.diff(group) < 0):
            check_one_run(time_s, np.sort(group), [sheet.floats(index) for index in columns], label)
    bad = _bad_rows(sheet, tagging.quality, len(time_s))
    groups = _without_repeats([group for group, _ in chosen], time_s, sheet.warnings)
    stamps, slots = common_stamps([time_s[group] for group in groups], label, sheet.warnings)
    check_shape(label, sum(len(columns) for _, columns in chosen), len(stamps))
    for group, slot, (_, columns) in zip(groups, slots, chosen, strict=True):
        for index, column in columns.items():
            values = sheet.floats(index)[group]
            column.values = np.full(len(stamps), np.nan)
            column.values[slot] = np.where(np.isinf(values), np.nan, values)
            if bad[group].any():
                column.bad = np.zeros(len(stamps), bool)
                column.bad[slot] = bad[group]
    return stamps, [column for _, columns in chosen for column in columns.values()]


def _is_temporal(cells: pa.ChunkedArray | Array) -> bool:
    return not isinstance(cells, np.ndarray) and pa.types.is_temporal(cells.type)


def _is_identifier(sheet: Sheet, index: int, kept: Array) -> bool:
    if not PLAIN_TAG_NAME.fullmatch(sheet.columns[index].name):
        return False
    values = sheet.floats(index)[kept]
    return bool(np.isfinite(values).all() and not (values % 1).any())


def _telling(sheet: Sheet, tags: list[int], others: list[int], kept: Array, valued: bool) -> list[int]:
    """Take the first of the other columns if nothing is named as a tag, and numbers that tell more rows apart."""
    tags = tags or [index for index in others if valued or _codes(sheet, [index], kept).max()][:1]
    for index in others if tags else ():
        if (
            not is_worded(sheet.cells[index])
            and _codes(sheet, [*tags, index], kept).max() > _codes(sheet, tags, kept).max()
        ):
            tags = [*tags, index]
    return sorted(tags)


def _codes(sheet: Sheet, tags: list[int], kept: Array) -> Array:
    """Number the distinct tags of the kept rows from 0."""
    codes = np.zeros(np.count_nonzero(kept), np.int64)
    for index in tags:
        cells = sheet.cells[index]
        cells = pa.array(cells) if isinstance(cells, np.ndarray) else cells.combine_chunks()
        cells = pc.utf8_trim_whitespace(cells) if pa.types.is_string(cells.type) else cells
        own = cells.filter(kept).dictionary_encode(null_encoding="encode")
        codes = pa.array(codes * len(own.dictionary) + own.indices.to_numpy()).dictionary_encode().indices.to_numpy()
        codes = codes.astype(np.int64)
    return codes


def _text_at(sheet: Sheet, index: int, row: int) -> str:
    cell = sheet.cells[index][row]
    return f"{cell:.0f}" if isinstance(cell, float) else tidy(str(cell.as_py() or ""))


def _columns_of(sheet: Sheet, tagging: Tagging, row: int, wanted: Wanted) -> dict[int, Column]:
    tag = [text for index in tagging.tags if (text := _text_at(sheet, index, row))]
    columns = {}
    for index in tagging.values:
        source = sheet.columns[index]
        bare = len(tagging.values) == 1 and (VALUE_NAME.match(source.name) or source.name.startswith("#"))
        parts = (tag if bare else [*tag, source.name]) or [source.name]
        unit = source.unit if tagging.unit is None else _text_at(sheet, tagging.unit, row)
        column = Column(":".join(parts), np.empty(0), unit=unit, terminal=":".join(parts[:-1]))
        if wanted is None or wanted(column):
            columns[index] = column
    return columns


def _bad_rows(sheet: Sheet, quality: list[int], count: int) -> Array:
    bad = np.zeros(count, bool)
    for index in quality:
        if is_worded(sheet.cells[index]):
            bad |= bad_quality(sheet.cells[index])
            continue
        codes = sheet.floats(index)
        if not (known := codes[np.isfinite(codes)]).size:
            continue
        distinct, counts = np.unique(known, return_counts=True)
        good = distinct[np.argmax(counts)]
        # Historians disagree on the code for good, so a file that never uses a known one is taken at its commonest.
        if good not in GOOD_CODES and good != 1 and (present := [code for code in GOOD_CODES if code in distinct]):
            good = present[0]
        if distinct.size > 1:
            name = sheet.columns[index].name
            sheet.warnings.append(f'Values whose "{name}" is not {good:g} were taken as bad.')
        bad |= np.isfinite(codes) & (codes != good)
    return bad


def _without_repeats(groups: list[Array], time_s: Array, warnings: list[str]) -> list[Array]:
    firsts = [group[np.diff(time_s[group], prepend=-np.inf) > 0] for group in groups]
    total = sum(map(len, groups))
    repeats = total - sum(map(len, firsts))
    if repeats > REPEAT_FRACTION * total:
        return groups
    if repeats:
        warnings.append(f"Left out {repeats:,} {'row' if repeats == 1 else 'rows'} with a repeated tag and time stamp.")
    return firsts


def common_stamps(times: list[Array], label: str, warnings: list[str]) -> tuple[Array, list[Array]]:
    """Return the rows' time stamps, and each tag's rows. One within half a frame of a fuller tag's joins its row."""
    fullest = np.unique(max(times, key=len))
    reach_s = np.median(np.diff(fullest)) / 2 if fullest.size > 1 else 0.0
    known, moved_s, times = fullest, 0.0, list(times)
    for index in sorted(range(len(times)), key=lambda index: -len(times[index])):
        own = times[index]
        after = np.searchsorted(known, own).clip(max=known.size - 1)
        before = (after - 1).clip(min=0)
        nearest = known[np.where(own - known[before] <= np.abs(known[after] - own), before, after)]
        near = np.abs(nearest - own) <= reach_s
        moved_s = max(moved_s, np.abs(nearest - own)[near].max(initial=0))
        times[index] = np.where(near, nearest, own)
        if not near.all():
            known = np.union1d(known, own[~near])
            check_shape(label, len(times), known.size)
    if moved_s > 1e-6:
        warnings.append(
            f"The signals' time stamps differ; values were moved by up to {1e3 * moved_s:.3g} ms to share rows."
        )
    # Rounded time stamps repeat: each gets as many rows as any tag has values at it.
    depth = np.ones(known.size, np.int64)
    places = [np.searchsorted(known, own) for own in times]
    for at in places:
        depth = np.maximum(depth, np.bincount(at, minlength=known.size))
    starts = np.cumsum(depth) - depth
    return np.repeat(known, depth), [starts[at] + np.arange(at.size) - np.searchsorted(at, at) for at in places]
