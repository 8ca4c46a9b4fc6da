"""A column that may hold a time, read as plain numbers or as dates, and how it steps."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inertia.arrays import Array
from inertia.io.parsing.date_text import Moments, from_temporal, from_text
from inertia.io.parsing.time_names import UNIT_S, header_words
from inertia.io.raw_table import ReadOptions

SAMPLE_ROWS = 200  # enough to tell what a column holds
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
Found = tuple[list[int], Moments]  # the columns that hold a time, and that time


@dataclass(frozen=True)
class Offer:
    """One column: ``numbers`` if it holds plain numbers, else ``moments``."""

    index: int
    words: tuple[str, ...]
    numbers: pa.Array | None = None
    moments: Moments | None = None

    def says(self, pattern: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(word) for word in self.words)

    @property
    def unit_s(self) -> float | None:
        return next((UNIT_S[word] for word in reversed(self.words) if word in UNIT_S), None)


def read_offer(
    index: int, header: str, values: pa.Array | pa.ChunkedArray, options: ReadOptions, label: str, after_date: bool
) -> Offer | None:
    words = header_words(header)
    if pa.types.is_dictionary(values.type):
        values = pc.cast(values, values.type.value_type)
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    kind = values.type
    if values.null_count == len(values) or pa.types.is_interval(kind):
        return None
    if pa.types.is_temporal(kind):
        return Offer(index, words, moments=from_temporal(values))
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return Offer(index, words, values)
    if not (pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind)):
        return None
    texts = pc.utf8_trim(pc.cast(values, pa.string()), " \t\r'\"\xa0")
    texts = pc.if_else(pc.equal(texts, ""), None, texts)
    if not len(known := texts.drop_null()):
        return None
    sample = known.take(np.linspace(0, len(known) - 1, min(len(known), SAMPLE_ROWS)).astype(int))
    compact = pc.mean(pc.match_substring_regex(sample, r"^(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-6]\d(\.|$)")).as_py()
    if compact < 0.5 and _to_numbers(sample).null_count <= len(sample) / 2:
        return Offer(index, words, _to_numbers(texts))
    if np.isnan(from_text(sample, options.day_first, label, clock=after_date, trial=True).whole_s).mean() > 0.5:
        return None
    return Offer(index, words, moments=from_text(texts, options.day_first, label, clock=after_date))


def _to_numbers(texts: pa.Array) -> pa.Array:
    texts = pc.replace_substring(texts, ",", ".")
    for attempt in range(2):
        for kind in (pa.int64(), pa.float64()):
            try:
                pc.cast(texts[:SAMPLE_ROWS], kind)  # Arrow is slow to fail on a long column
                return pc.cast(texts, kind)
            except pa.ArrowInvalid:
                continue
        if not attempt:
            texts = pc.if_else(pc.match_substring_regex(texts, _NUMBER), texts, None)
    return pa.nulls(len(texts), pa.float64())


def middle_value(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.quantile(known[:: known.size // 10_000 + 1], 0.5, method="higher")) if known.size else np.nan


def usual_step(values: Array) -> float:
    """Return the usual rise between rows of a column that nearly always moves one way, as time does; else 0."""
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = steps[steps > 0], -steps[steps < 0]
    most = max(rises, falls, key=len)
    return middle_value(most) if most.size and most.size >= 0.8 * (rises.size + falls.size) else 0.0
