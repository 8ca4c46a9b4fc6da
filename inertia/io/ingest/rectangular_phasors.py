"""A magnitude and an angle for each phasor that a table holds as real and imaginary parts."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from inertia.conditioning.impossible_values import impossible
from inertia.io.parsing.channel_names import habits_of, interpret
from inertia.io.raw_table import Column

_PART = re.compile(
    r"(?i:(?<![a-z])(?:real|re|imag(?:inary)?|im)(?![a-z]))|(?<=[A-Za-z])(?:Real|Imag(?:inary)?|Re|Im)(?![a-z])"
    r"|(?i:(?:(?<=(?<![a-z])[vi])|(?<=(?<![a-z])[vi][abc1]))_?(?:real|re|imag|im|r|i)(?=$|\s*[(\[]))"
)
_BRACKETS = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")


def with_polar(columns: Sequence[Column]) -> list[Column]:
    """Return the columns, and after them two more for each rectangular phasor that the table lacks in polar form."""
    halves: dict[tuple[str, str], dict[bool, Column]] = {}
    for column in columns:
        if not column.quantity and (found := [*_PART.finditer(column.name)]):
            around = column.name[: found[-1].start()], column.name[found[-1].end() :]
            halves.setdefault(around, {})[found[-1][0].lstrip("_")[0] in "Rr"] = column
    pairs = {around: pair for around, pair in halves.items() if len(pair) == 2}
    if not pairs:
        return list(columns)
    habits, parts = (
        habits_of([each.name for each in columns]),
        {id(each) for p in pairs.values() for each in p.values()},
    )
    meanings = [interpret(each.name, each.unit, habits) for each in columns if id(each) not in parts]
    polar = {(each.quantity, each.terminal, each.phase, each.label) for each in meanings}
    added = []
    for (before, after), pair in pairs.items():
        real, imaginary, before = pair[True], pair[False], before + "_" * before[-1:].isalnum()
        size = interpret(name := f"{before}magnitude{after}", real.unit, habits)
        if size.quantity not in ("voltage", "current"):
            continue
        real.quantity = imaginary.quantity = "other"
        if (f"{size.quantity}_angle", size.terminal, size.phase, size.label) in polar:
            continue
        phasor = _sound(real) + 1j * _sound(imaginary)
        marks = [each.bad for each in (real, imaginary) if each.bad is not None]
        made = replace(real, number=0, quantity="", bad=np.logical_or.reduce(marks) if marks else None)
        added.append(replace(made, name=name, values=np.abs(phasor)))
        added.append(
            replace(made, name=f"{before}angle{_BRACKETS.sub('', after)}", values=np.angle(phasor), unit="rad")
        )
    return [*columns, *added]


def _sound(column: Column) -> np.ndarray:
    found = impossible(column.values, "other", "")
    return np.where(~np.isfinite(column.values) | (False if found is None else found), np.nan, column.values)
