"""Telling a raw file's version, and dividing its lines among its sections."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from inertia.errors import InputError
from inertia.io.psse.fields import Quoted, Record, as_number, lines_of, split

VERSIONS = (23, *range(29, 36))
CUT_SHORT = "it is cut short, so copy or save it again"
_READ = "versions 23 and 29 to 35 are read"
_LATE = "correction multi-terminal multi-section zone transfer owner facts"
_ORDERS = {
    23: f"bus generator branch adjustment area two-terminal switched {_LATE}",
    29: f"bus load generator branch transformer area two-terminal vsc switched {_LATE}",
    31: f"bus load fixed generator branch transformer area two-terminal vsc {_LATE} switched gne induction",
    34: f"bus load fixed generator branch switching transformer area two-terminal vsc {_LATE} switched gne induction",
}
# What the comment on a section's closing line calls it. The first match counts.
_LABELS = {
    "system-wide": "SYSTEM.WIDE",
    "switching": "SWITCHING",
    "switched": "SWITCHED",
    "fixed": "SHUNT",
    "adjustment": "ADJUST",
    "correction": "CORRECTION",
    "transfer": "INTER.?AREA",
    "multi-terminal": "MULTI.?TERM",
    "multi-section": "MULTI.?SEC",
    "vsc": "VSC|SOURCE CONV",
    "two-terminal": "TWO.?TERM",
    "branch": "BRANCH",
    **{
        name: name.upper()
        for name in ["bus", "load", "generator", "transformer", "area", "zone", "owner", "facts", "gne", "induction"]
    },
}


class BusColumns(NamedTuple):
    """Where a bus's fields are. Old versions keep its shunt, and even its load, there."""

    name: int
    kv: int
    kind: int
    area: int
    voltage: int
    shunt: int | None = None
    load: int | None = None


@dataclass(frozen=True)
class RawFile:
    """A raw file's lines by section. ``nominal_hz`` is 0 if its header has none. A ``Q`` has ``closed`` it, or not."""

    version: int
    base_mva: float
    nominal_hz: float
    sections: defaultdict[str, list[Record]]
    last_line: Record
    closed: bool

    @property
    def bus_columns(self) -> BusColumns:
        if self.version == 23:
            return BusColumns(name=9, kv=10, kind=1, area=6, voltage=7, shunt=4, load=2)
        return BusColumns(1, 2, 3, area=6, voltage=8, shunt=4) if self.version <= 30 else BusColumns(1, 2, 3, 4, 7)

    @property
    def generator_shift(self) -> int:
        """Version 35 puts one more field before MBASE."""
        return int(self.version == 35)

    @property
    def area_names(self) -> dict[int, str]:
        return {row.whole(0, "the area's number", None): row.text(4) for row in self.sections["area"]}


def read_sections(path: Path) -> RawFile:
    """Split a raw file. Comments that name the sections outrank their order, as some writers leave empty ones out."""
    lines = list(lines_of(path))
    if not any(text.strip() for _, text in lines):
        raise InputError(f"{path.name} is empty; give a PSS/E raw file.")
    fields, comment = split(path.name, *lines[0])
    header = Record(path.name, lines[0][0], fields, 'a PSS/E raw file starts like "0, 100.00, 33, 0, 1, 60.00"')
    if header.whole(0, "IC"):
        raise header.error("IC is not 0, so this holds changes to another case", "save the whole case as raw")
    base_mva, nominal_hz = header.number(1, "SBASE", 100.0), header.number(5, "BASFRQ")
    if base_mva <= 0 or not (nominal_hz == 0 or 10 <= nominal_hz <= 400):
        raise header.error(f"SBASE is {base_mva:g} MVA and BASFRQ {nominal_hz:g} Hz, which no grid has")
    body = list(_body(path.name, lines[3:]))
    version = _version(header, comment or "", next((fields for _, fields, _ in body if fields), []))
    cure = f"correct it, or the header if this is no version {version} file"
    order = _ORDERS[max(first for first in _ORDERS if first <= version)].split()
    sections: defaultdict[str, list[Record]] = defaultdict(list)
    name = ""
    for rows, label, ended in _blocks(path.name, body, cure):
        if not name and version >= 34 and (not rows or as_number(rows[0].text(0)) is None):
            name = "system-wide"
            continue
        left = [each for each in order[order.index(name) + 1 if name in order else 0 :] if each not in sections]
        name = label if label in order and label not in sections else left[0] if left else ""
        if not name:
            break
        if rows and not ended:
            raise rows[-1].error(f"the file ends inside its {name} data", CUT_SHORT)
        sections[name] = rows
    last = Record(path.name, max(number for number, text in lines if text.strip()), [])
    if not sections["bus"]:
        raise last.error("the file ends with no bus", "give a whole PSS/E raw file")
    return RawFile(version, base_mva, nominal_hz, sections, last, any(fields == ["Q"] for _, fields, _ in body))


def _body(file: str, lines: list[tuple[int, str]]) -> Iterator[tuple[int, list[str], str | None]]:
    """Each line's number, fields and comment, up to the ``Q`` that ends the data."""
    for number, text in lines:
        fields, comment = split(file, number, text.upper() if text.strip() == "q" else text)
        yield number, fields, comment
        if fields == ["Q"]:
            return


def _version(header: Record, comment: str, first_bus: list[str]) -> int:
    """The header's number; or else, as old files have none, its comment's, or what the first bus looks like."""
    named = re.search(r"PSS(?:/|\(\w+\)|.?)E[- ]?(\d\d)", comment, re.IGNORECASE)
    version = int(header.number(2, "REV")) or (int(named[1]) if named else 0)
    if not version:
        has_name = len(first_bus) > 1 and isinstance(first_bus[1], Quoted)
        return 23 if not has_name else 33 if len(first_bus) in (9, 13) else 30
    if version not in VERSIONS:
        raise header.error(f"this is version {version}, and {_READ}", "save it from PSS/E as version 33")
    return version


def _blocks(
    file: str, body: list[tuple[int, list[str], str | None]], cure: str
) -> Iterator[tuple[list[Record], str, bool]]:
    """Each section's lines, the name that its closing line gives it, and whether it was closed."""
    rows: list[Record] = []
    for number, fields, comment in body:
        if fields == ["Q"]:
            yield rows, "", True
            return
        # A transformer's line of impedances may start with 0 too.
        if fields[:1] == ["0"] and all(as_number(each) in (None, 0) for each in fields[1:]):
            said = re.search(r"END\s+OF\s+(.*?)(?:,|BEGIN|$)", " ".join([*fields, comment or ""]).upper())
            label = next((name for name, words in _LABELS.items() if said and re.search(words, said[1])), "")
            yield rows, label, True
            rows = []
        elif any(fields):
            rows.append(Record(file, number, fields, cure))
    if rows:
        yield rows, "", False


def grouped(rows: list[Record], start: int, count: int, what: str) -> list[Record]:
    """The ``count`` lines of a record that has several."""
    if len(lines := rows[start : start + count]) < count:
        raise rows[start].error(f"{what} has {count} lines, and its section ends after {len(lines)}")
    return lines
