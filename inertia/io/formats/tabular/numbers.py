"""Columns of text as numbers, whatever their decimal mark and grouping."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.io.formats.tabular.cell_types import GROUPERS, MISSING_WORDS, NUMBER, shown

OTHER = {".": ",", ",": "."}
MARK_NAMES = {".": "point", ",": "comma"}
PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
# One mark with three digits after it, as in 1.234, may be a decimal mark or stand between thousands.
EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
# A number that is sound with this decimal mark.
SOUND = {
    mark: rf"^[-+]?(([1-9]\d{{0,2}}([{other}]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?$"
    for mark, other in OTHER.items()
}
MAINS_FREQUENCY = r"^(49|50|59|60)[.,]\d{3}$"
TRUTHS = dict.fromkeys(("true", "on", "yes", "closed", "wahr", "vrai", "verdadeiro", "verdadero", "vero"), 1.0)
TRUTHS |= dict.fromkeys(("false", "off", "no", "open", "falsch", "faux", "falso"), 0.0)


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the decimal mark that most of these cells prove; "" if none proves one."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if NUMBER.fullmatch(cell):
            sound = [mark for mark in OTHER if re.match(SOUND[mark], cell)]
            if len(sound) == 1:
                votes[sound[0]] += 1
    return votes.most_common(1)[0][0] if votes else ""


@dataclass
class NumberReader:
    """Reads the columns of one table, and remembers what it had to assume and what it could not read.

    Attributes
    ----------
    mark : str
        The table's decimal mark, if any cell has proved it. A column's own cells count for more.
    strays : dict
        For each column's name, the rows that held other text, and that text.
    """

    label: str
    mark: str = ""
    strays: dict[str, list[tuple[Array, pa.Array]]] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)

    def read(self, cells: pa.ChunkedArray, name: str, first_row: int = 0) -> Array:
        """Return a column as floats, with NaN where it holds no number."""
        if not pa.types.is_string(cells.type):
            return pc.cast(cells, pa.float64(), safe=False).to_numpy()
        if self.mark == ".":
            try:
                return pc.cast(cells, pa.float64()).to_numpy()
            except pa.ArrowInvalid:
                pass
        text = self.respell(cells, name)
        plain = pc.match_substring_regex(text, PLAIN).fill_null(False)
        values = np.array(pc.cast(pc.if_else(plain, text, None), pa.float64()).to_numpy())
        rows = np.flatnonzero(~plain.to_numpy())
        if rows.size:
            words = text.take(rows).fill_null("").combine_chunks().dictionary_encode()
            spellings = [word.lower() for word in words.dictionary.to_pylist()]
            # Among numbers, "off" may as well be the meter as the machine.
            truths = TRUTHS if rows.size == len(cells) else {word: TRUTHS[word] for word in ("true", "false")}
            which = words.indices.to_numpy()
            values[rows] = np.array([_word_value(word, truths) for word in spellings])[which]
            known = np.array([not word or word in MISSING_WORDS for word in spellings])[which]
            if (odd := rows[~known & np.isnan(values[rows])]).size:
                self.strays.setdefault(name, []).append((odd + first_row, cells.take(odd)))
        return values

    def respell(self, cells: pa.ChunkedArray, name: str) -> pa.ChunkedArray:
        """Write each number with a decimal point and no grouping, keeping all its digits. Other text is trimmed."""
        cells = text = pc.utf8_trim_whitespace(cells)
        if _any(pc.match_substring_regex(text, rf"[−–()dD{GROUPERS}]|-$")):
            for pattern, replacement in (
                (r"^'(.*?)'?$", r"\1"),
                ("[−–]", "-"),
                (r"^\((.*)\)$", r"-\1"),
                (r"^([\d.,]+)-$", r"-\1"),
                (rf"[{GROUPERS}](\d{{3}})", r"\1"),
                (r"(\d)[dD]([-+]?\d+)$", r"\1e\2"),
            ):
                text = pc.replace_substring_regex(text, pattern, replacement)
        point, comma = (pc.match_substring_regex(text, SOUND[mark]) for mark in ".,")
        by_comma = pc.and_not(comma, point)
        either = pc.match_substring_regex(text, EITHER)
        points, commas = pc.sum(pc.and_not(point, comma)).as_py() or 0, pc.sum(by_comma).as_py() or 0
        mark = "," if commas > points else "." if points else ""
        self.mark = self.mark or mark
        if _any(either) and (mark or self._assume(text.filter(either), name)) == ",":
            by_comma = pc.or_(by_comma, either)
        spelled = pc.if_else(point, pc.replace_substring(text, ",", ""), cells)
        if not _any(by_comma):
            return spelled
        return pc.if_else(by_comma, pc.replace_substring(pc.replace_substring(text, ".", ""), ",", "."), spelled)

    def _assume(self, either: pa.ChunkedArray, name: str) -> str:
        """Choose the decimal mark of a column that could be read both ways, and note the doubt."""
        example = either[0].as_py()
        written = example[-4]
        if written == self.mark:
            return written
        if not self.mark and pc.all(pc.match_substring_regex(either, MAINS_FREQUENCY)).as_py():
            self.mark = written
            return written
        mark = self.mark or written
        if not self.mark and written == "," and "." in self.doubts:
            raise InputError(
                f"{self.label} has numbers such as {shown(example)} in {name}, and others with a point in that place, "
                "so its decimal mark cannot be told; export it with no separator between thousands."
            )
        number = example.replace(OTHER[mark], "").replace(mark, ".")
        self.doubts.setdefault(
            written,
            f"{shown(example)} in {name} could be read two ways, and was read as {number}, with a decimal "
            f"{MARK_NAMES[mark]}; if that is wrong, export {self.label} with a decimal point and no thousands marks.",
        )
        return mark

    def warnings(self, kept_rows: Array, names: Iterable[str]) -> list[str]:
        """Say what was assumed, and how many cells of the kept rows and the named columns held stray text."""
        count, first = 0, None
        for name in names:
            for rows, cells in self.strays.get(name, ()):
                kept = np.flatnonzero(kept_rows[rows])
                count += kept.size
                if kept.size and (first is None or rows[kept[0]] < first[0]):
                    first = (int(rows[kept[0]]), name, cells[int(kept[0])].as_py())
        notes = list(self.doubts.values())
        if first:
            notes.append(
                f"{count:,} {'cell holds' if count == 1 else 'cells hold'} text in place of a number, read as missing; "
                f"the first is {shown(first[2])} in data row {first[0] + 1:,} of {first[1]}."
            )
        return notes


def _any(mask: pa.ChunkedArray) -> bool:
    return bool(pc.any(mask).as_py())


def _word_value(word: str, truths: dict[str, float]) -> float:
    """Status words come in hexadecimal, and flags as truth values."""
    return int(word, 16) if re.fullmatch("0x[0-9a-f]{1,8}", word) else truths.get(word, np.nan)
