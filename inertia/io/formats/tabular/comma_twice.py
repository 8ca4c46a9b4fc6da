"""Tables that use the comma both between cells and as the decimal sign, as some viewers write them."""

import re
from collections.abc import Iterator

from inertia.errors import InputError
from inertia.io.formats.tabular.cell_types import Kind, kind_of
from inertia.io.formats.tabular.layout import Layout, Row
from inertia.io.formats.tabular.parse_rows import MAX_MISFIT_FRACTION
from inertia.io.formats.tabular.separators import split

WHOLE = re.compile(r"[-+]?\d+")
FRACTION = re.compile(r"\d+(?:[eE][-+]?\d+)?")


class CommaTwice:
    """Rewrites such a table with semicolons. ``stamps`` is the number of leading cells that are whole as they are."""

    def __init__(self, names: int, stamps: int) -> None:
        self._names, self._stamps, self._rows, self._unclear = names, stamps, 0, 0

    @classmethod
    def of(cls, layout: Layout, rows: list[Row]) -> "CommaTwice | None":
        """Recognise one: its rows have two cells, of digits alone, for each name of a number."""
        if not layout.header or any("." in cell for row in layout.sample for cell in row[2:]):
            return None
        names = len(_trimmed(rows[layout.header[-1]]))
        stamps = 2 * names - len(layout.kinds)
        if not 0 <= stamps < names or any(kind is not Kind.STAMP for kind in layout.kinds[:stamps]):
            return None
        table = cls(names, stamps)
        fitting = sum(table._joined(_trimmed(row)) is not None for row in layout.sample)
        return table if fitting > len(layout.sample) / 2 else None

    def _joined(self, cells: Row) -> Row | None:
        kept, rest = cells[: self._stamps], cells[self._stamps :]
        if len(cells) == self._names:  # every number is whole
            return cells
        if len(rest) != 2 * (self._names - self._stamps):
            return None
        for whole, fraction in zip(rest[::2], rest[1::2], strict=True):
            if not FRACTION.fullmatch(fraction) or not (WHOLE.fullmatch(whole) or kind_of(whole) is Kind.STAMP):
                return None
            kept.append(f"{whole}.{fraction}")
        return kept

    def rewrite(self, header: list[Row], blocks: Iterator[bytes]) -> Iterator[bytes]:
        """Yield the header and the blocks of data rows. A row whose commas cannot be told apart is left out."""
        lines = ["sep=;", *(";".join('"' + cell.replace('"', '""') + '"' for cell in row) for row in header)]
        for block in blocks:
            rows = [self._joined(_trimmed(split(line, ","))) for line in block.decode().split("\n") if line.strip()]
            self._rows += len(rows)
            self._unclear += rows.count(None)
            yield "\n".join([*lines, *(";".join(row) for row in rows if row), ""]).encode()
            lines = []

    def warning(self, label: str) -> str:
        """Say what was assumed; refuse the file if many rows were unclear."""
        fault = f"{label} has commas both between cells and in numbers"
        if self._unclear > max(3, MAX_MISFIT_FRACTION * self._rows):
            raise InputError(f"{fault}, and {self._unclear:,} rows cannot be split; export it with semicolons.")
        lost = f" Left out {self._unclear:,} rows that could be split in more than one way." * bool(self._unclear)
        return f"{fault}; each pair of cells was read as one number.{lost}"


def _trimmed(row: Row) -> Row:
    return row[:-1] if row and not row[-1] else row
