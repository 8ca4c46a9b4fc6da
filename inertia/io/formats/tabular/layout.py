"""Where, among the first rows of a table, the preamble ends, the header stands and the data starts."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from inertia.errors import InputError
from inertia.io.formats.tabular.cell_types import COMMENT, TIME_NAME, VALUES, Kind, kind_of
from inertia.io.formats.tabular.headers import is_numbering, is_type_row, is_unit_row
from inertia.io.limits import check_shape

HEAD_ROWS = 3000  # a preamble may fill about half of them
SAMPLED_ROWS = 40
MAX_HEADER_ROWS = 4
RULER = re.compile(r"[-=_*+:| ]*")
# What simulators and historians write above the time column, in a row that names each column's object.
CORNER = re.compile(r"elmres|calculation|berechnung|result|^(?:name|tag|object|station|terminal|pmu|signal)s?$", re.I)

Row = list[str]


@dataclass(frozen=True)
class Layout:
    """The parts of a table.

    Attributes
    ----------
    header : list of int
        The header's rows, from the top.
    start : int
        The first row of data. Rows above it that are no header are the preamble.
    kinds : list of Kind
        What each column mostly holds, up to the last that holds anything.
    sample : list of rows
        Some typical rows of data.
    """

    header: list[int]
    start: int
    kinds: list[Kind]
    sample: list[Row]


def find_layout(rows: Sequence[Row], label: str) -> Layout:
    """Tell the parts of a table apart by how its first rows differ from its typical row."""
    sample = _typical_rows(rows)
    if not sample:
        raise InputError(f"{label} has no data rows: no row near its top holds numbers. Export a table of samples.")
    check_shape(label, len(sample[0]) - 1, 1)
    kinds = [_usual_kind(column) for column in zip(*sample, strict=True)]
    while kinds[-1] is Kind.EMPTY:
        kinds.pop()
    valued = [index for index, kind in enumerate(kinds) if kind in VALUES]
    start = next((index for index in range(len(rows)) if _starts_data(rows, index, kinds, valued)), None)
    if start is None:
        raise InputError(f"{label} has no data rows that are laid out alike. Export a table with one row a frame.")
    return Layout(_around_types(rows, start, kinds, _header_rows(rows, start, kinds)), start, kinds, sample)


def uncommented(row: Row) -> Row:
    """Return a header row without the comment sign that NumPy, MATLAB or gnuplot put before it."""
    return [re.sub(r"^(?:[#%!]+|//)\s*(?=\D)", "", row[0]), *row[1:]] if row else row


def _is_comment(row: Row) -> bool:
    return bool(row and COMMENT.match(row[0]))


def _is_blank(row: Row) -> bool:
    return all(RULER.fullmatch(cell) for cell in row)


def _typical_rows(rows: Sequence[Row]) -> list[Row]:
    filled = [row for row in rows if any(row) and not COMMENT.match(row[0])]
    filled = filled[len(filled) // 3 :]
    alike: dict[tuple[int, int], list[Row]] = {}
    # An odd stride meets every tag of a table whose rows take turns among two or four.
    for row in filled[:: len(filled) // SAMPLED_ROWS | 1]:
        first = next((index for index, cell in enumerate(row) if kind_of(cell) in VALUES), None)
        if first is not None:
            alike.setdefault((len(row), first), []).append(row)
    return max(reversed(alike.values()), key=len, default=[])


def _usual_kind(cells: Sequence[str]) -> Kind:
    counts = Counter(map(kind_of, cells))
    return max((Kind.NUMBER, Kind.STAMP, Kind.TEXT, Kind.MISSING), key=counts.__getitem__) if any(cells) else Kind.EMPTY


def _is_data(row: Row, kinds: list[Kind], valued: list[int]) -> bool:
    if _is_comment(row):
        return False
    cells = [row[index] if index < len(row) else "" for index in valued]
    found = [kind_of(cell) for cell in cells]
    texts = [cell for cell, kind in zip(cells, found, strict=True) if kind is Kind.TEXT]
    values = sum(kind in VALUES for kind in found)
    if not found or found[0] is not kinds[valued[0]]:
        return not texts and values > len(valued) / 2 and not is_numbering(row)
    # A device that is down at the start writes the same words in every column.
    return len(texts) <= values or (len(set(texts)) == 1 and found[0] is Kind.STAMP)


def _has_spoilt_stamp(row: Row, valued: list[int]) -> bool:
    """Under a header, a row of numbers is data even if its first cell is not, unless that cell names the time."""
    if len(valued) < 2 or len(row) <= valued[-1] or _is_comment(row) or is_numbering(row):
        return False
    return not TIME_NAME.search(row[valued[0]]) and all(kind_of(row[index]) in VALUES for index in valued[1:])


def _is_wording(row: Row, valued: list[int]) -> bool:
    texts = sum(index < len(row) and kind_of(row[index]) is Kind.TEXT for index in valued)
    return not _is_comment(row) and texts > len(valued) / 2


def _starts_data(rows: Sequence[Row], index: int, kinds: list[Kind], valued: list[int]) -> bool:
    above = [row for row in rows[max(0, index - MAX_HEADER_ROWS) : index] if _is_wording(row, valued)]
    if not _is_data(rows[index], kinds, valued) and not (above and _has_spoilt_stamp(rows[index], valued)):
        return False
    if not above and len(rows[index]) > 2 and is_numbering(rows[index]) and rows[index][0] in ("", "0", "1"):
        return False
    # A date or a count in the preamble can pass for data, but then the header is still to come.
    following = [row for row in rows[index + 1 : index + 30] if any(row)]
    for at, row in enumerate(following[: 2 * MAX_HEADER_ROWS]):
        if _is_wording(row, valued) and row not in above and not _is_data(row, kinds, valued):
            named = above and all(_is_data(row, kinds, valued) for row in following[:at]) and at > 0
            return bool(named) or not any(_is_data(later, kinds, valued) for later in following[at:])
    return True


def _header_rows(rows: Sequence[Row], start: int, kinds: list[Kind]) -> list[int]:
    used = [index for index, kind in enumerate(kinds) if kind is not Kind.EMPTY]
    header: list[int] = []
    for index in range(start - 1, -1, -1):
        row = uncommented(rows[index])
        named = [rows[at] for at in header if not is_unit_row(rows[at])]
        if len(header) == MAX_HEADER_ROWS or (named and not any(row)):
            break
        if _is_blank(row):
            continue
        filled = [at < len(row) and bool(row[at]) for at in used]
        if _is_comment(rows[index]):
            fits = not named and all(filled) and _is_commented_header(rows, index, kinds)
        elif not named:
            fits = sum(map(bool, row)) >= min(2, len(used)) or (len(used) == 2 and filled[1])
            fits = fits and not row[0].endswith(":") and (bool(header) or not _is_title(row, filled))
            fits = fits or (not header and is_unit_row(row))
        else:
            fits = _extends(row, named, used, filled)
        if fits:
            header.insert(0, index)
        elif named:
            break
    return header


def _around_types(rows: Sequence[Row], start: int, kinds: list[Kind], header: list[int]) -> list[int]:
    """A row of types with units under it has its names above it, whatever blank rows or column order hide that."""
    above = [at for at in range(max(0, start - 2 * MAX_HEADER_ROWS), start) if not _is_blank(rows[at])]
    above = above[-MAX_HEADER_ROWS:]
    for place, (names, types, units) in enumerate(zip(above, above[1:], above[2:], strict=False)):
        whole = sum(map(bool, rows[names])) >= len(kinds) - 1 and not _is_comment(rows[names])
        if names not in header and whole and is_type_row(rows[types]) and is_unit_row(rows[units]):
            return above[place:]
    return header


def _is_title(row: Row, filled: list[bool]) -> bool:
    sparse = 2 * sum(filled) < len(filled) or (not filled[-1] and Kind.NUMBER in map(kind_of, row))
    return sparse and not any(TIME_NAME.search(cell) for cell in row)


def _is_commented_header(rows: Sequence[Row], index: int, kinds: list[Kind]) -> bool:
    """A comment is the header if it has a cell for each column and no plain row above it has."""
    cells = [cell for cell in uncommented(rows[index]) if cell]
    plain = any(sum(map(bool, row)) >= len(kinds) and not _is_comment(row) for row in rows[max(0, index - 9) : index])
    telling = is_unit_row(cells) or any(TIME_NAME.search(cell) or "hz" in cell.lower() for cell in cells)
    return telling and not plain and len(rows[index]) <= len(kinds) + 1


def _extends(row: Row, below: list[Row], used: list[int], filled: list[bool]) -> bool:
    """Whether a row above the names is more of the header, and not the last line of a preamble."""
    corner = row[used[0]] if filled[0] else ""
    if corner.endswith((":", "=")) or not any(filled[1:]):
        return False
    if not corner:  # names of groups, in merged cells
        return sum(filled) > 1 or filled[1]
    names = list(zip(*([cells[at] if at < len(cells) else "" for at in used] for cells in below), strict=True))
    repeated = len(set(names)) < len(names)
    timed = any(TIME_NAME.search(part) for name in names for part in name)
    if not all(filled):
        return (repeated or not any(names[0])) and bool(TIME_NAME.search(corner))
    if any(kind_of(row[at]) is Kind.STAMP for at in used[1:]):
        return False
    if len(used) == 2 and timed and not CORNER.search(corner):
        return False
    one_terminal = len(used) > 2 and len({row[at] for at in used[1:]}) == 1
    return repeated or not timed or one_terminal or bool(TIME_NAME.search(corner) or CORNER.search(corner))
