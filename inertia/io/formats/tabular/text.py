"""Tables in text: the layout is found on the first lines, and Arrow parses the rest."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path

from inertia.errors import InputError
from inertia.io.formats.tabular.cell_types import TIME_NAME, Kind, shown
from inertia.io.formats.tabular.comma_twice import CommaTwice
from inertia.io.formats.tabular.decode_text import read_blocks
from inertia.io.formats.tabular.headers import name_columns, stated_rate
from inertia.io.formats.tabular.layout import HEAD_ROWS, Layout, Row, find_layout, uncommented
from inertia.io.formats.tabular.numbers import NumberReader, decimal_mark
from inertia.io.formats.tabular.parse_rows import Body
from inertia.io.formats.tabular.separators import DECLARATION, NONE, SPACES, find_separator, split
from inertia.io.formats.tabular.sheet import Gatherer, Sheet, Wanted
from inertia.io.formats.tabular.to_raw_table import to_table
from inertia.io.limits import check_shape
from inertia.io.parsing.channel_names import interpret
from inertia.io.raw_table import ReadOptions, Table

HEAD_BYTES = 2**18  # more than any preamble; splitting more in Python would cost as much as parsing the rest
MIN_HEAD_ROWS = 60
MAX_LINES_IN_A_CELL = 4
CONTROL_LETTERS = re.compile(rb"[\x00-\x08\x0e-\x19]")


def read_text(path: Path, options: ReadOptions, label: str, wanted: Wanted = None) -> Table:
    """Read delimited or space-aligned text, plain or packed with gzip, bzip2, xz or zip."""
    warnings: list[str] = []
    with closing(read_blocks(Path(path), label, warnings)) as blocks:
        sheet = parse_text(blocks, label, wanted)
    sheet.warnings += warnings
    return to_table(sheet, options, label, wanted)


def parse_text(blocks: Iterator[bytes], label: str, wanted: Wanted) -> Sheet:
    """Gather the cells of a table from blocks of whole UTF-8 lines."""
    first = next(blocks, b"")
    if _is_quoted_whole(first):
        blocks = (re.sub(rb'(?m)^"|"$', b"", block).replace(b'""', b'"') for block in chain([first], blocks))
        first = next(blocks)
    if len(CONTROL_LETTERS.findall(first[:2000])) > len(first[:2000]) / 20:
        raise InputError(f"{label} is neither text nor of a known format; export it as CSV.")
    head = first[: first.find(b"\n", HEAD_BYTES) + 1 or None]
    lines = head.decode().split("\n", HEAD_ROWS)[:-1]
    if len(lines) < MIN_HEAD_ROWS:
        lines = first.decode().split("\n", MIN_HEAD_ROWS)[:-1]
    separator = find_separator(lines)
    if separator != NONE:
        check_shape(label, max(len(line.split(separator.strip(" ") or None)) for line in lines) - 2, 1)
    records = _records(lines, separator)
    rows = [[] if DECLARATION.fullmatch(record) else split(record, separator) for record in records]
    if separator == SPACES:
        rows = [[row[0] + row[1], *row[2:]] if row[1:] and row[0] in ("#", "%", "//") else row for row in rows]
    layout = find_layout(rows, label)
    first = first[sum(len(record.encode()) + 1 for record in records[: layout.start]) :]
    if separator == "," and (twice := CommaTwice.of(layout, rows)):
        sheet = parse_text(twice.rewrite([rows[at] for at in layout.header], chain([first], blocks)), label, wanted)
        return replace(sheet, warnings=[twice.warning(label), *sheet.warnings])
    if titled := len(layout.header) == 1 and _is_title(rows[layout.header[0]], layout):
        title, layout = records[layout.header[0]], replace(layout, header=[])
    header = [_aligned(uncommented(rows[at]), records[at], separator, layout, label) for at in layout.header]
    preamble = "\n".join(" ".join(row)[:200] for row in rows[: min([layout.start, *layout.header])])
    usual = len(layout.sample[0])
    width = max([usual, *(len(row) for row in header)])
    cells = [cell for row in layout.sample for cell in row[:200]]
    mark = "." if separator == "," and "," not in "".join(cells) else decimal_mark(cells)
    sheet = Sheet(name_columns(header, width, preamble), NumberReader(label, mark))
    if titled:
        sheet.warnings.append(f"{shown(title)} has fewer cells than the rows, and was taken for a title, not a header.")
    sheet.rate_hz = stated_rate(preamble)
    gatherer = Gatherer(sheet, layout.kinds, header, wanted)
    body = Body(separator, usual, width, gatherer)
    for block in chain([first], blocks):
        body.add(block)
    sheet.warnings += body.warnings(label)
    return gatherer.finish()


def _is_title(row: Row, layout: Layout) -> bool:
    """A row too short to be the header is a title, if it names no column or the rows open with a type of record."""
    cells = [cell for cell in row if cell]
    if len(cells) >= len(layout.kinds) or _has_row_labels(layout) or any(TIME_NAME.search(cell) for cell in cells):
        return False
    typed = layout.kinds[0] is Kind.TEXT and len({each[0] for each in layout.sample}) == 1
    return typed or (layout.kinds[0] is Kind.STAMP and all(interpret(cell).quantity == "other" for cell in cells))


def _is_quoted_whole(block: bytes) -> bool:
    """A spreadsheet that opened a file with the wrong separator saves each line as one quoted cell."""
    lines = block[:100_000].split(b"\n", 20)[:-1]
    whole = all(line[:1] == line[-1:] == b'"' and b'"' not in line[1:-1].replace(b'""', b"") for line in lines)
    return whole and bool(lines) and bool(re.search(rb"[,;\t]", lines[0]))


def _records(lines: list[str], separator: str) -> list[str]:
    """Join the lines of a quoted cell that was wrapped, as names in a spreadsheet often are."""
    if '"' not in "".join(lines[1:]):
        return lines
    records, at = [], 0
    while at < len(lines):
        count = 1
        if lines[at].count('"') % 2 and re.search(rf'(?:^|{re.escape(separator)})"[^"]*$', lines[at]):
            for more in range(2, min(MAX_LINES_IN_A_CELL * lines[-1].count(separator) + 2, 200)):
                if not any('"' in line for line in lines[at + more - 1 : at + more - 1 + MAX_LINES_IN_A_CELL]):
                    break
                if sum(line.count('"') for line in lines[at : at + more]) % 2 == 0:
                    count = more
                    break
        records.append("\n".join(lines[at : at + count]))
        at += count
    return records


def _aligned(row: Row, line: str, separator: str, layout: Layout, label: str) -> Row:
    """Return a header row with each name above its column."""
    kinds, width = layout.kinds, len(layout.kinds)
    if separator == SPACES and len(row) > width:  # names with blanks in them
        line = line.strip("#% \t")
        splits = (re.split(r"\s{2,}|\t", line), re.split(r"\s+(?![\s(\[])", line))
        fitting = [cells for cells in splits if len(cells) == width]
        if not fitting and len(row) == width + 1 and row == splits[0]:
            return row  # a last column that is mostly blank, as MedPlot's mark of a held frame is
        row = next(iter(fitting), splits[0] if len(splits[0]) == width - 1 else row)
    if len(row) == width - 1 and separator == SPACES and kinds[:2] == [Kind.STAMP, Kind.STAMP]:
        return ["date", "time", *row[1:]]
    if len(row) == width - 1 and _has_row_labels(layout):
        return ["", *row]
    short = len(row) < width and Kind.NUMBER in kinds[len(row) :]
    if (short and len(layout.header) == 1) or (separator == SPACES and len(row) != width):
        raise InputError(
            f"The header of {label}, {shown(line)}, has {len(row)} names, but its rows have {width} cells; name every "
            "column, and separate the cells by a sign that is in no name and no number."
        )
    return row


def _has_row_labels(layout: Layout) -> bool:
    """R and pandas can write a first column of row numbers with no cell for it in the header."""
    labels = Counter(row[0] for row in layout.sample)
    return len(labels) == len(layout.sample) and all(label.isdecimal() for label in labels)
