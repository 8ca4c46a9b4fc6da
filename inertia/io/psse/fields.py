"""The free format that raw and dyr files share, and errors that name their line."""

import codecs
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from inertia.errors import InputError

MAX_BYTES = 200_000_000  # about three times the Eastern Interconnection's case
MAX_VALUE = 1e15
# A name may hold an apostrophe, so a closing quote is one that a separator follows, if there is any.
_TOKEN = re.compile(r"""'([^,]*?)'(?=[\s,/]|$)|'([^']*)'|"([^"]*)"|([^\s,'"/]+)|(\S)""")


class Quoted(str):
    """A field that stood in quotes."""


@dataclass(frozen=True, slots=True)
class Record:
    """The fields of a line, or of a dyr record that starts there. An empty field has its default."""

    file: str
    line: int
    fields: list[str]
    cure: str = "correct it"

    def error(self, fault: str, cure: str = "") -> InputError:
        return InputError(f"{self.file}, line {self.line}: {fault}; {cure or self.cure}.")

    def text(self, at: int, default: str = "") -> str:
        return (self.fields[at].strip() if at < len(self.fields) else "") or default

    def number(self, at: int, name: str, default: float | None = 0.0) -> float:
        """Field ``at``, which PSS/E's manual calls ``name``. With no default it must be there."""
        if not (text := self.text(at)):
            if default is None:
                raise self.error(f"{name}, field {at + 1}, is missing")
            return default
        if (value := as_number(text)) is None:
            raise self.error(f'{name}, field {at + 1}, must be a number, not "{text[:30]}"')
        return value

    def whole(self, at: int, name: str, default: int | None = 0) -> int:
        if (value := self.number(at, name, default)) != int(value):
            raise self.error(f"{name}, field {at + 1}, must be a whole number, not {value:g}")
        return int(value)

    def pair(self, at: int, real: str, imaginary: str) -> complex:
        return complex(self.number(at, real), self.number(at + 1, imaginary))


def as_number(text: str) -> float | None:
    """A finite number, perhaps with Fortran's D for its exponent; or None."""
    try:
        value = float(text.replace("D", "E").replace("d", "e"))
    except ValueError:
        return None
    return value if math.isfinite(value) and abs(value) < MAX_VALUE else None


def lines_of(path: Path) -> Iterator[tuple[int, str]]:
    """Each line's number and text, without the column headings that start with ``@!``."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path.name} is over {MAX_BYTES // 10**6} MB; reduce the far parts to equivalents.")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path.name} is not text; from PSS/E, save the case as .raw and its dynamics as .dyr.")
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text.rstrip("\0\x1a")), 1):
        if not line.lstrip().startswith("@!"):
            yield number, line


def split(file: str, number: int, line: str) -> tuple[list[str], str | None]:
    """A line's fields, and what follows its slash; None if it has none."""
    fields: list[str] = []
    after_comma = True
    for token in _TOKEN.finditer(line):
        mark = token[5]
        if mark is None:
            fields.append(token[4] or Quoted(token[token.lastindex or 0]))
        elif mark == "/":
            return fields, line[token.end() :]
        elif mark != ",":
            raise Record(file, number, fields).error(f"the quote in column {token.end()} is not closed", "close it")
        elif after_comma:
            fields.append("")
        after_comma = mark == ","
    return fields, None
