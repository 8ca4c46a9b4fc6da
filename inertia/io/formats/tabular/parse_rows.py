"""Parsing the rows under a header: at Arrow's speed where they are regular, and line by line where they are not."""

import re

import numpy as np
import pyarrow as pa
from pyarrow import csv

from inertia.errors import InputError
from inertia.io.formats.tabular.cell_types import COMMENT, MISSING_WORDS, shown
from inertia.io.formats.tabular.separators import NONE, SPACES, split
from inertia.io.formats.tabular.sheet import Gatherer

NULLS = sorted({"", "NaN", *MISSING_WORDS, *map(str.upper, MISSING_WORDS), *map(str.capitalize, MISSING_WORDS)})
COMMENT_LINE = re.compile(rb"\n" + COMMENT.pattern.replace(r"\s*", "[ \t]*").encode() + rb"[^\n]*")
ARROW_BLOCK_BYTES = 2**20
MAX_MISFIT_FRACTION = 0.2  # past this the separator or the header is wrong, and not just a few rows


class Body:
    """Feeds blocks of lines to a gatherer.

    Parameters
    ----------
    usual, width : int
        The number of cells in a typical row, and the most that the header allows.
    """

    def __init__(self, separator: str, usual: int, width: int, gatherer: Gatherer) -> None:
        self._separator, self._usual, self._width, self._gatherer = separator, usual, width, gatherer
        self._misfits, self._first_misfit = 0, ""

    def add(self, block: bytes) -> None:
        """Parse a block of whole lines."""
        if any(sign in block for sign in (b"#", b"%", b"!")):
            block = COMMENT_LINE.sub(b"", b"\n" + block)
        if self._separator == SPACES:
            block = _single_spaced(block)
        if not block or block.isspace():
            return
        run = self._regular(block)
        if run is None:
            run = self._parse_any(self._evened(block), NONE, self._width)
        if run is not None:
            self._gatherer.add(run)

    def warnings(self, label: str) -> list[str]:
        """Count the rows that were left out; refuse the file if they are many."""
        if not self._misfits:
            return []
        count = f"{self._misfits:,} {'row' if self._misfits == 1 else 'rows'}"
        fault = f"more or fewer cells than the {self._usual} of the others; the first is {shown(self._first_misfit)}"
        if self._misfits > max(3, MAX_MISFIT_FRACTION * self._gatherer.rows):
            raise InputError(f"{label} has {count} with {fault}. Give every row a cell for each column.")
        return [f"Left out {count} with {fault}."]

    def _regular(self, block: bytes) -> pa.Table | None:
        if self._separator == NONE and b'"' in block:
            return None
        run = self._parse_any(block, self._separator, self._usual)
        # A quote that is never closed swallows the rows after it.
        if run is not None and b'"' in block and run.num_rows != len(list(filter(None, block.split(b"\n")))):
            return None
        if run is not None and re.search(rb'(?:^|[,;|\t]) +"', block[:4000]):
            return None  # Arrow sees a quote only at the very start of a cell
        return run

    def _parse_any(self, block: bytes, separator: str, width: int) -> pa.Table | None:
        """Parse numbers as numbers if they all are; else as text, for the slower reader that counts the strays."""
        places, mark = self._gatherer.places, self._gatherer.sheet.numbers.mark
        longest = max(ARROW_BLOCK_BYTES, 400 * width)
        for typed in (True, False) if mark and len(self._gatherer.texts) < len(places) else (False,):
            types = {
                str(at): pa.float64() if typed and at not in self._gatherer.texts else pa.string() for at in places
            }
            try:
                return csv.read_csv(
                    pa.BufferReader(block),
                    csv.ReadOptions(
                        column_names=[str(at) for at in range(width)],
                        block_size=longest if typed else max(longest, len(block)),
                    ),
                    csv.ParseOptions(delimiter=separator, quote_char=separator != NONE and '"'),
                    csv.ConvertOptions(
                        column_types=types,
                        include_columns=list(types),
                        include_missing_columns=True,
                        null_values=NULLS,
                        decimal_point=mark or ".",
                        check_utf8=False,
                    ),
                )
            except pa.ArrowInvalid:
                continue
        return None

    def _evened(self, block: bytes) -> bytes:
        """Return the rows with one cell for each column, leaving out those whose cells cannot be placed."""
        rows = []
        lines = block.decode().replace(NONE, " ").split("\n")
        for line in lines:
            if not line.strip() or COMMENT.match(line):
                continue
            cells = split(line, self._separator) if '"' in line else line.split(self._separator)
            # Between blanks an empty cell leaves no trace, so the cells after it would move to the wrong columns.
            lacking = self._separator == SPACES and len(cells) < self._usual
            if lacking or any(cell.strip() for cell in cells[self._width :]):
                self._misfits += 1
                self._first_misfit = self._first_misfit or line
                continue
            if len(cells) < self._usual and line is lines[-2] and len(cells) > 1:
                cells[-1] = ""  # a file cut off in a row may be cut off in a number
            rows.append(NONE.join(cells[: self._width]) + NONE * (self._width - len(cells)))
        return "\n".join([*rows, ""]).encode()


def _single_spaced(block: bytes) -> bytes:
    """Leave one space between cells, and none at the ends of a line."""
    letters = np.frombuffer(block.replace(b"\t", b" "), np.uint8)
    blank = letters == ord(" ")
    blank[1:] &= blank[:-1] | (letters[:-1] == ord("\n"))
    return letters[~blank].tobytes().replace(b" \n", b"\n")
