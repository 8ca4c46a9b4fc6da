"""Finding what separates the cells of a line, and splitting lines by it."""

import csv
import re
from collections.abc import Sequence
from itertools import filterfalse

from inertia.io.formats.tabular.cell_types import COMMENT, VALUES, Kind, kind_of

SPACES = " "  # stands for any run of blanks
NONE = "\x1f"  # the unit separator, which no export holds: each line is one cell
EXPLICIT = "\t;|,"  # a comma comes last, as it may be a decimal mark
DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
DIGIT = re.compile(r"\d")
SAMPLED_LINES = 15
SAMPLED_LETTERS = 600


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line, unquoted and with no blanks around them."""
    if separator == SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
    if '"' in line:
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            pass
    return list(map(str.strip, line.split(separator)))


def find_separator(lines: Sequence[str]) -> str:
    """Choose the separator that Excel's ``sep=`` line states, or else that puts most text in numbers and times."""
    if lines and (stated := DECLARATION.fullmatch(lines[0])) and stated[1] in EXPLICIT + SPACES + ":~^":
        return stated[1]
    rows = list(filterfalse(COMMENT.match, filter(DIGIT.search, lines)))
    rows = rows[len(rows) // 3 :]
    sample = [_shortened(line) for line in rows[:: len(rows) // SAMPLED_LINES + 1]]
    fractions = {separator: _fraction_of_values(sample, separator) for separator in EXPLICIT}
    best = max(fractions, key=fractions.__getitem__)
    if _fraction_of_values(sample, SPACES) > fractions[best]:
        holders = [cell for line in sample for cell in split(line, SPACES) if best in cell]
        if not fractions[best] or all(kind_of(cell) in VALUES for cell in holders):
            return SPACES
    return best if fractions[best] else NONE


def _shortened(line: str) -> str:
    return line if len(line) <= SAMPLED_LETTERS else line[:SAMPLED_LETTERS].rstrip(".,+-eE")


def _fraction_of_values(lines: list[str], separator: str) -> float:
    rows = [cells for line in lines if len(cells := split(line, separator)) > 1]
    pieces = [(len(cell), kind_of(cell)) for row in rows for cell in row]
    letters = sum(length for length, kind in pieces if kind is not Kind.MISSING)
    if 2 * len(rows) < len(lines) or not letters:
        return 0.0
    return sum(length for length, kind in pieces if kind in VALUES) / letters
