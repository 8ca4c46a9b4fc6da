"""Each column's name, unit and terminal, from up to four header rows and the preamble."""

import re
from collections.abc import Sequence

import numpy as np

from inertia.io.formats.tabular.cell_types import TIME_NAME, Kind, kind_of
from inertia.io.raw_table import Column

UNIT = re.compile(
    r"[mk]?hz(?:/s(?:ec)?)?|(?:[kmg] ?)?(?:w|va|var|[va](?: ?rms)?)|м?гц|[км]?(?:вт|вар|в|а)|м?с|град|cycles"
    r"|amps?|amperes?|volts?|watts?|hertz|p\.? ?u\.?|per unit|%|°|-"
    r"|deg(?:rees?)?|graus|grad|rad(?:ians?|s)?(?:/s(?:ec)?)?|rpm|[mµun]?s|m?secs?|seconds?|min|h|utc",
    re.IGNORECASE,
)
CLOCK_PATTERN = re.compile(r"units?|unidades?|einheit|[ymdhsf]{2,4}(?:[-/:. T]+[ymdhsf0]{1,6})+", re.IGNORECASE)
# The rows of ISO New England's layout name the quantity by these codes.
TYPE_CODE = re.compile(r"F|DF|DFDT|[VI][ABCP1]?[MA]|P|Q|STAT")
FORMULA_GUARD = re.compile(r"'(?=[' ]*[-=+@\t\r])")
INVISIBLE = re.compile("[\u200b\u200e\u200f\ufeff]")
STATED_TERMINAL = re.compile(r"^\W*terminal\s*:\s*(\S.*)", re.IGNORECASE | re.MULTILINE)
STATED_RATE = re.compile(
    r"^\W*(?:taxa|(?:frame|data|sampl\w+|reporting)?[ _]?rate)\s*[:=]?\s*(\d{1,6}(?:[.,]\d{1,9})?)\s*"
    r"(?:(?:fasores|frames|samples|amostras)/s|fps|hz)",
    re.IGNORECASE | re.MULTILINE,
)


def is_numbering(row: Sequence[str]) -> bool:
    """Whether a row only counts the columns after the first, as PSS/E's top row does."""
    cells = [cell for cell in row[1:] if cell]
    counts = ([str(first + index) for index in range(len(cells))] for first in (0, 1, 2))
    return len(cells) > 1 and cells in counts


def is_unit_row(row: Sequence[str]) -> bool:
    """Whether a row holds units, and not names."""
    cells = [cell for cell in row if cell and not CLOCK_PATTERN.fullmatch(_bare(cell))]
    units = sum(bool(UNIT.fullmatch(_bare(cell))) or cell[0] + cell[-1] in ("[]", "()") for cell in cells)
    phases = set(map(_bare, cells)) >= {"VA"} and any(re.fullmatch(r"[VI][BCM]|IA", cell) for cell in cells)
    return units > 0 and units >= 2 / 3 * len(cells) and not phases and not is_type_row(row)


def is_type_row(row: Sequence[str]) -> bool:
    """Whether a row holds the codes of quantities: F, VM, VA, IM, IA."""
    cells = [cell for cell in row[1:] if cell]
    return 2 * sum(bool(TYPE_CODE.fullmatch(cell)) for cell in cells) > len(cells) and set(cells) != {"VA"}


def tidy(name: str) -> str:
    """Return a name on one line, without the apostrophe that keeps a spreadsheet from running it."""
    name = re.sub(r"\s*\n\s*|[\u00a0\u202f]", " ", INVISIBLE.sub("", name)).strip()
    return name[1:] if FORMULA_GUARD.match(name) else name


def name_columns(header: Sequence[Sequence[str]], width: int, preamble: str = "") -> list[Column]:
    """Return the columns, as yet with no values. One with no name is called by its number, as ``#2``."""
    rows = [[tidy(cell) for cell in row[:width]] + [""] * (width - len(row)) for row in header]
    rows, units = _take_units(rows, width)
    rows = _name_rows(rows)
    for row in rows[:-1]:  # a merged cell names the columns to its right too
        for index in range(2, width):
            row[index] = row[index] or (row[index - 1] if rows[-1][index] else "")
    stated = STATED_TERMINAL.search(preamble)
    columns = []
    for index in range(width):
        parts = _name_parts([row[index] for row in rows], index == 0, stated[1].strip() if stated else None)
        name = ":".join(parts) or f"#{index + 1}"
        columns.append(Column(name, np.empty(0), index + 1, unit=units[index], terminal=":".join(parts[:-1])))
    return columns


def _take_units(rows: list[list[str]], width: int) -> tuple[list[list[str]], list[str]]:
    """The rows above the row of units, and those units. What stands under them is a note."""
    at = next((index for index in range(1, len(rows)) if is_unit_row(rows[index])), None)
    if len(rows) == 1 and is_unit_row(rows[0]) and all(cell[:1] in "[(" for cell in rows[0]):
        at = 0
    if at is None:
        return rows, [""] * width
    return rows[:at], ["" if cell == "-" or CLOCK_PATTERN.fullmatch(cell) else cell for cell in map(_bare, rows[at])]


def _name_rows(rows: list[list[str]]) -> list[list[str]]:
    """The rows that make up the names: none that only counts the columns, and none under a row of types."""
    if len(rows) > 1:
        rows = [row for row in rows if not is_numbering(row)] or rows[:1]
    elif rows and is_numbering(rows[0]) and kind_of(rows[0][0]) is Kind.NUMBER:
        return []
    typed = next((index for index in range(1, len(rows)) if is_type_row(rows[index])), None)
    return rows if typed is None else rows[: typed + 1]


def _name_parts(cells: list[str], is_first: bool, stated_terminal: str | None) -> list[str]:
    parts = list(dict.fromkeys(filter(None, cells)))
    if (is_first or len(parts) == 1) and (timed := [part for part in parts if TIME_NAME.search(part)]):
        return [max(timed, key=len)]
    return [stated_terminal, *parts] if stated_terminal is not None and len(parts) == 1 else parts


def stated_rate(preamble: str) -> float | None:
    """Return the reporting rate that a preamble states, as MedPlot's does."""
    stated = STATED_RATE.search(preamble)
    return (float(stated[1].replace(",", ".")) or None) if stated else None


def _bare(unit: str) -> str:
    return unit.strip("[]() ")
