"""What one cell of text is: empty, a word for no value, a number, a time stamp, or other text."""

import re
from enum import Enum

MISSING_WORDS = frozenset(
    {
        *("nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#ind", "1.#ind", "1.#inf", "-1.#inf"),
        *("inf", "+inf", "-inf", "infinity", "-infinity", "∞", "-∞", "-", "--", "---", "–", "—", "?", ".", "\\n"),
        *("na", "n/a", "n.a.", "<na>", "nat", "null", "(null)", "none", "nil", "missing", "no data", "not a number"),
        *("#n/a", "#value!", "#div/0!", "#num!", "#ref!", "#null!", "#nv", "#n/d", "#n/b", "#wert!", "#valor!"),
        *("non un numero", "non numérique", "n. def.", "keine zahl", "k.a.", "neun", "niet een getal", "n/d", "n.d."),
        *("não é um número", "nan (não é um número)", "no es un número", "nulo", "sem dados", "sin datos"),
        *("nie jest liczbą", "не число", "epäluku", "非数字"),
    }
)
GROUPERS = " '’\u00a0\u202f\u2009"  # between thousands; never a decimal mark
NUMBER = re.compile(
    rf"'?[-+−–(]?(?:(?:\d{{1,3}}(?:[.,{GROUPERS}]\d{{3}})+|\d+)(?:[.,]\d+|\.)?|[.,]\d+)(?:[eEdD][-+−]?\d+)?[-)]?"
)
STAMP = re.compile(
    r"'?(?:[^\W\d]{2,10}\.?,? )?(?:"  # a weekday
    r"\d{1,4}[-/.年] ?\d{1,2}[-/.月] ?\d{1,4}|\d{1,4}\.?[-/ ]?(?:de )?[^\W\d]{3,10}\.?[-/ ,]*(?:de )?\d{2,4}"
    r"|[^\W\d]{3,10}\.?[- ]\d{1,2}(?:st|nd|rd|th)?,?[- ]\d{4}|\d{8}[T_ -]\d{4}|\d+:\d\d"
    r")[\w:.+/()\[\]-]{0,40}(?:,\d{1,9}(?:Z|[+-]\d\d:?\d\d)?|,)?"
    r"(?:[ \u00a0\u202f]{1,2}(?:-|\(?[^\W\d][\w./+:)-]*|[+-]\d\d:?\d\d|\d{6}[\d.]*"  # a zone, or AM
    r"|(?:\d+:\d\d|\d\d?\.\d\d\.\d\d)[\w:.+-]*(?:,\d{1,9}(?:Z|[+-]\d\d:?\d\d)?)?)){0,4}"  # the time of day
)
MAX_VALUE_LENGTH = 80  # characters; also bounds the time that the patterns above can take
COMMENT = re.compile(r"""\s*"?(?:#(?!N/[AD]|NV|[A-Z/0]+!)|//|%|!)""")
TIME_NAME = re.compile(
    r"time|stamp|date|tnow|epoch|zeit|datum|fracsec|время|дата|(?<![a-z])(?:t|ts|utc|gmt|soc|frac|fraction|ticks?|secs?|seconds?"
    r"|ms|msec|millis|milliseconds?|microseconds?|nanoseconds?|tempo|tiempo|temps|tijd|tid|data|fecha|hora|ora|heure"
    r"|horário|instante|year|month|day|hour|minute|unix)(?![a-z])",
    re.IGNORECASE,
)


class Kind(Enum):
    """What a cell holds."""

    EMPTY = 0
    MISSING = 1
    NUMBER = 2
    STAMP = 3
    TEXT = 4


VALUES = (Kind.NUMBER, Kind.STAMP)


def kind_of(cell: str) -> Kind:
    """Classify a cell that has no blanks around it."""
    if not cell:
        return Kind.EMPTY
    if len(cell) > MAX_VALUE_LENGTH:
        return Kind.TEXT
    if NUMBER.fullmatch(cell):
        return Kind.NUMBER
    if cell.lower() in MISSING_WORDS:
        return Kind.MISSING
    return Kind.STAMP if STAMP.fullmatch(cell) else Kind.TEXT


def shown(cell: str) -> str:
    """Quote a cell in a message: short, and with nothing in it that a terminal would act on."""
    text = cell[:40]
    if not text.isprintable():
        text = "".join(letter if letter.isprintable() else "?" for letter in text)
    return f'"{text}{"..." if len(cell) > 40 else ""}"'
