"""Finding what separates the cells of a line, and splitting lines by it."""

import csv
import re
from collections.abc import Sequence

from inertia.io.tables.cells import COMMENT, VALUES, Kind, kind_of

SPACES = " "  # stands for any run of blanks
NONE = "\x1f"  # the unit separator, which no export holds: each line is one cell
EXPLICIT = "\t;|,"  # a comma comes last, as it may be a decimal mark
DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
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
    return [cell.strip() for cell in line.split(separator)]


def find_separator(lines: Sequence[str]) -> str:
    """Choose the separator that Excel's ``sep=`` line states, or else that leaves most cells a number or a stamp."""
    if lines and (stated := DECLARATION.fullmatch(lines[0])) and stated[1] in EXPLICIT + SPACES + ":~^":
        return stated[1]
    rows = [line for line in lines if re.search(r"\d", line) and not COMMENT.match(line)]
    rows = rows[len(rows) // 3 :]
    sample = [line[:SAMPLED_LETTERS] for line in rows[:: len(rows) // SAMPLED_LINES + 1]]
    shares = {separator: _share_of_values(sample, separator) for separator in EXPLICIT}
    best = max(shares, key=shares.__getitem__)
    if _share_of_values(sample, SPACES) > shares[best]:
        holders = [cell for line in sample for cell in split(line, SPACES)[:-1] if best in cell]
        if not shares[best] or (holders and all(kind_of(cell) in VALUES for cell in holders)):
            return SPACES
    return best if shares[best] else NONE


def _share_of_values(lines: list[str], separator: str) -> float:
    rows = [cells for line in lines if len(cells := split(line, separator)) > 1]
    kinds = [kind for cells in rows for cell in cells if (kind := kind_of(cell)) not in (Kind.EMPTY, Kind.MISSING)]
    if 2 * len(rows) < len(lines) or not kinds:
        return 0.0
    return sum(kind in VALUES for kind in kinds) / len(kinds)
