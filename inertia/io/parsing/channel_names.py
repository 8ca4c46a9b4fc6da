"""Telling a channel's quantity, unit, terminal and phase from its name.

- PSS/E and PowerFactory names are known by their form. PSS/E's machine powers are per unit on the system base, its
  branch flows are in MW, and its SPD and FREQ are per-unit deviations.
- In ``TERMINAL:TYPE`` only the type is read, if it names a quantity; so a station may be called anything.
- A unit from a unit row, in brackets or at the end of the name settles the quantity. A rating, as in ``345 kV``,
  does not. Failing a unit, the last quantity word counts, and failing that a symbol such as ``f`` or ``P``.
- What is left of the name is the terminal, which ties a voltage to its current and a device's channels together.
- ``VA`` and ``IA`` are angles, unless the name or the unit says otherwise or the file also has a ``VB`` or ``IB``.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from inertia.io.parsing import name_words as known
from inertia.io.parsing.name_words import unaccented, unit_named

_WORD = re.compile(
    r"(?i:d_?f/d_?t|dfdt|dfreq|m?hz/s(?:ec)?|rad[/_]s(?:ec)?|m/s|p\.u\.?|per[ _-]unit|[mk]vars?|mhz)(?![a-z])"
    r"|(?i:power|freq|frequency|dev|voltage|current)(?=mHz|k[VWA])"
    r"|(?:k[VWA]h?|mW|MWh)(?![a-z])|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[°º%]"
)
_PSSE = re.compile(r"(?:^|[\s:])([A-Z]{3,4}) +(\d+ *(?:\[.*\].*|TO +\d+.*))$")
_POWERFACTORY = re.compile(r"(?:^|[\s:])[smcne]:(\w+)(?::(\w+))?(?::([ABC]))?(?: in (\S+))?$")
_SEPARATORS = " _-.:,;/"
_PHASORS = ("voltage", "current")


@dataclass(frozen=True)
class Meaning:
    """What a name says of its channel.

    ``phase`` is "A", "B", "C", a pair such as "AB", a sequence ("+", "-", "0"), or empty. ``hint`` is "change" for
    a change of frequency, "rotor" for a machine's angle, and "line" for a voltage stated to be line to line.
    """

    quantity: str = "other"
    unit: str = ""
    terminal: str = ""
    phase: str = ""
    hint: str = ""


@dataclass(frozen=True)
class Habits:
    """How a file uses the two ambiguous forms: ``VA`` as phase A, and ``V1`` as the first of several voltages."""

    lettered: bool = False
    numbered: bool = False


@dataclass(frozen=True)
class _Word:
    text: str
    first: int
    stop: int


def habits_of(names: Sequence[str]) -> Habits:
    """Judge the ambiguous forms from all the names of a file."""
    text = "\n".join(names).lower()
    numbers = set(re.findall(r"(?<![a-z])[vi](\d+)", text))
    sequences = numbers <= {"1"} or ("0" in numbers and numbers <= {"0", "1", "2"})
    return Habits(bool(re.search(r"(?<![a-z])[vi]b(?![a-z])", text)), not sequences)


def describe(name: str) -> tuple[str, str]:
    """Return the quantity and the unit that a name states; "other" and "" where it states none."""
    meaning = interpret(name)
    return meaning.quantity, meaning.unit


@lru_cache(maxsize=4096)
def interpret(name: str, unit_text: str = "", habits: Habits | None = None) -> Meaning:
    """Read a channel's name, with the text of its unit row if the file has one."""
    name, unit, habits = name.strip(), unit_named(unit_text), habits or Habits()
    if meaning := _simulator(name, unit):
        return meaning
    station, colon, kind = name.rpartition(":")
    if kind == "F_ANGLE":
        return Meaning("frequency", unit or "Hz", station)
    if colon and unit_named(kind) and (named := interpret(station, "", habits).quantity) != "other":
        meaning = interpret(station, kind, habits)  # NAME:UNIT
        if meaning.quantity == named:
            return meaning
    if colon:
        meaning = _from_words(kind, unit, habits)
        if meaning.quantity != "other" or meaning.hint or meaning.unit not in ("", "pu"):
            return replace(meaning, terminal=":".join(filter(None, (station.strip(), meaning.terminal))))
        if re.search(r"[A-Za-z]{2}", kind) and kind.strip().lower() not in known.MAGNITUDE_WORDS | {"value"}:
            return replace(meaning, terminal=station.strip())  # an unknown type, whatever the station is called
    return _from_words(name, unit, habits)


def _simulator(name: str, unit: str) -> Meaning | None:
    if match := _PSSE.search(name):
        quantity, usual = known.PSSE.get(match[1], ("other", ""))
        if "[" not in match[2] or " TO " in match[2].split("[")[0]:
            usual = {"power": "MW", "reactive_power": "Mvar"}.get(quantity, usual)
        rotor = quantity == "voltage_angle" and not name.endswith("]")
        if match[1] in known.PSSE or not unit:
            return Meaning(quantity, unit or usual, match[2], hint="rotor" * rotor)
    if match := _POWERFACTORY.search(name):
        variable, unit = match[1].lower(), unit or unit_named(match[4] or "")
        quantity = known.POWERFACTORY.get(variable) or known.QUANTITY_OF_UNIT.get(unit, "other")
        hint = "rotor" if variable in known.POWERFACTORY_ROTOR else "line" * (variable in ("ul", "u1l"))
        phase = match[3] or (match[2] if match[2] in ("A", "B", "C") else "")
        return Meaning("other" if quantity == "angle" else quantity, unit, name[: match.start()], phase, hint)
    return None


def _from_words(name: str, stated_unit: str, habits: Habits) -> Meaning:
    words = [_Word(match[0].lower(), *match.span()) for match in _WORD.finditer(unaccented(name))]
    texts = [re.sub(r"^d_?f/d_?t$", "dfdt", word.text) for word in words]
    enclosed = {n for n, word in enumerate(words) if _is_enclosed(name, word) and unit_named(word.text)}
    at, quantity = _quantity_word(texts, enclosed)
    used = set() if at is None else {at}
    marks = {n for n, text in enumerate(texts) if _is_angle_word(texts, n)}
    unit_at = _unit_word(name, words, enclosed, at, "angle" if marks and quantity in ("", *_PHASORS) else quantity)
    unit = stated_unit or ("" if unit_at is None else unit_named(texts[unit_at]))
    used |= set() if unit_at is None else {unit_at}
    of_unit = known.QUANTITY_OF_UNIT.get(unit, "")

    if known.OTHER_WORDS.intersection(texts) or of_unit == "other":
        return Meaning("other", unit, _without(name, words, used))
    if quantity in ("frequency", "rocof") and of_unit in ("", "frequency") and at is not None:
        delta = at > 0 and texts[at - 1] in ("delta", "d")
        if delta or (quantity == "rocof" and of_unit == "frequency"):
            return Meaning("other", unit, _without(name, words, used | ({at - 1} if delta else set())), hint="change")
    if of_unit == "angle" or (marks and not of_unit and quantity in ("", *_PHASORS)):
        found = "current_angle" if quantity == "current" else "voltage_angle"
        if not marks and quantity not in _PHASORS and "delta" not in texts:
            found = "other"  # degrees alone may be a temperature
    else:
        found = of_unit or quantity or "other"
    if at is not None and not found.startswith(quantity):
        used.discard(at)  # the word was part of a station's name
        at = None

    phase = ""
    if found.startswith(_PHASORS):
        if {"real", "re"}.intersection(texts):
            return Meaning("other", unit, _without(name, words, used))
        sized = {n for n, text in enumerate(texts) if text in known.MAGNITUDE_WORDS}
        used |= marks | sized
        if at is not None and (code := known.PHASOR.fullmatch(texts[at])):
            phase, angle = _phasor_code(code, bool(marks or sized) or of_unit in _PHASORS or habits.lettered)
            if angle and not sized and of_unit not in _PHASORS:
                found = f"{quantity}_angle"
            if not habits.numbered and texts[at + 1 : at + 2] in (["0"], ["1"], ["2"]) and _joined(words, at):
                phase = "0+-"[int(texts[at + 1])]
                used.add(at + 1)
                if texts[at + 2 : at + 3] in (["m"], ["a"]) and _joined(words, at + 1) and at + 2 not in enclosed:
                    found = quantity + "_angle" * (texts[at + 2] == "a")
                    unit = stated_unit if unit_at == at + 2 else unit
                    used.add(at + 2)
        phase = phase or _phase_word(texts, used)
    if found != "other":
        used |= {
            n for n, text in enumerate(texts) if text in known.FILLERS or (text, found) == ("power", "reactive_power")
        }
        used |= {n for n, text in enumerate(texts) if (text, found) == ("potencia", "reactive_power")}
    rotor = found == "voltage_angle" and {"rotor", "delta", "power"}.intersection(texts)
    return Meaning(found, unit, _without(name, words, used), phase, "rotor" if rotor else "")


def _is_enclosed(name: str, word: _Word) -> bool:
    before, after = name[: word.first].rstrip(), name[word.stop :].strip()
    return (before.endswith(("(", "[")) and after.startswith((")", "]"))) or (before.endswith(" in") and not after)


def _joined(words: list[_Word], at: int) -> bool:
    return words[at].stop == words[at + 1].first


def _is_angle_word(texts: list[str], at: int) -> bool:
    if texts[at] in ("phase", "fase"):
        counted = at > 0 and texts[at - 1] in ("3", "three", "single")
        return not counted and texts[at + 1 : at + 2] not in (["a"], ["b"], ["c"])
    return texts[at] in known.ANGLE_WORDS


def _quantity_word(texts: list[str], enclosed: set[int]) -> tuple[int | None, str]:
    """The place of the word that names the quantity, and that quantity."""
    free = [(n, text) for n, text in enumerate(texts) if n not in enclosed]
    named = [
        (n, known.QUANTITIES[text])
        for n, text in free
        if text in known.QUANTITIES and not (text == "power" and known.NOT_POWER.intersection(texts[n + 1 : n + 2]))
    ]
    coded = [(n, _PHASORS[text[0] == "i"]) for n, text in free if len(text) > 1 and known.PHASOR.fullmatch(text)]
    symbols = [(n, known.SYMBOLS[text]) for n, text in free if text in known.SYMBOLS]
    if named:
        return next((pair for pair in named if pair[1] == "reactive_power" and named[-1][1] == "power"), named[-1])
    # A symbol opens or closes a name, as in f_bus7 or "L1 P"; one in the middle more likely numbers a station.
    short = sorted(coded + symbols, key=lambda pair: (pair[0] != 0, pair not in coded, -pair[0]))
    return short[0] if short else (None, "")


def _unit_word(name: str, words: list[_Word], enclosed: set[int], at: int | None, quantity: str) -> int | None:
    """The place of the word that is the unit."""
    if enclosed:
        return max(enclosed)
    places = [n for n in reversed(range(len(words))) if n != at and unit_named(words[n].text)]
    last = len(words) - 1
    for n in places:
        text, implied = words[n].text, known.QUANTITY_OF_UNIT.get(unit_named(words[n].text), quantity)
        if text in known.WEAK_UNIT_WORDS:
            fits = implied == quantity or (implied == "angle" and quantity in _PHASORS)
            phase_letter = text == "a" and n > 0 and (n - 1 == at or words[n - 1].text in ("phase", "fase"))
            if n == last and fits and not phase_letter:
                return n
            continue
        rating = bool(re.search(r"\d ?$", name[: words[n].first])) and text in ("kv", "hz", "mva")
        if rating and (len(places) > 1 or quantity not in ("", implied)):
            continue
        if quantity in ("", implied) or n == last or at is None or n > at or words[at].text not in known.QUANTITIES:
            return n
    return None


def _phasor_code(code: re.Match[str], a_is_phase: bool) -> tuple[str, bool]:
    """The phase that a code such as VPHM or IBA names, and whether it names an angle."""
    phase, part = code[2] or "", code[3] or ""
    if not phase and part == "a" and a_is_phase:
        return "A", False
    phase = {"ph": "", "p": "+", "pos": "+"}.get(phase, phase.removesuffix("n").upper())
    return phase, part in ("a", "ang")


def _phase_word(texts: list[str], used: set[int]) -> str:
    """The phase that a word of its own names. Its place is added to ``used``."""
    for n, text in enumerate(texts):
        if text in known.PHASES and n not in used:
            announced = n > 0 and texts[n - 1] in ("phase", "fase")
            if len(text) > 1 or announced or n - 1 in used:
                used |= {n, n - 1} if announced else {n}
                return known.PHASES[text]
    return ""


def _without(name: str, words: list[_Word], used: set[int]) -> str:
    """What is left of a name when the words that describe the measurement are taken out."""
    for n in sorted(used, reverse=True):
        name = name[: words[n].first] + "\0" + name[words[n].stop :]
    parts = re.sub(r"[(\[][\s\0]*[)\]]", "\0", name).split("\0")
    return " ".join(filter(None, (part.strip(_SEPARATORS) for part in parts)))
