"""Telling a channel's quantity, unit, terminal and phase from its name.

- Vendors' patterns are in :mod:`inertia.io.parsing.vendor_names`.
- PSS/E and PowerFactory names are known by their form. PSS/E's machine powers are per unit on the system base, its
  branch flows are in MW, and its SPD and FREQ are per-unit deviations.
- In ``TERMINAL:TYPE`` only the type is read, if it names a quantity; so a station may be called anything.
- A unit from a unit row, in brackets or at the end of the name settles the quantity. A rating, as in ``345 kV``,
  does not. Failing a unit, the last quantity word counts, and failing that a symbol such as ``f`` or ``P``.
- What is left of the name is the terminal, which ties a voltage to its current and a device's channels together.
- ``VA`` and ``IA`` are angles, unless the name or the unit says otherwise or the file also has a ``VB`` or ``IB``.
"""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from inertia.io.parsing import name_words as known
from inertia.io.parsing.name_words import unaccented, unit_named
from inertia.io.parsing.vendor_names import is_micro_pmu, tag_vendors, vendor_name

_WORD = re.compile(
    r"(?i:d_?f/d_?t|dfdt|dfreq|m?hz/s(?:ec)?|rad[/_]s(?:ec)?|m/s|p\.u\.?|per[ _-]unit|[mk]vars?|mhz)(?![a-z])"
    r"|(?i:k?[va]_?rms|kva)(?![a-z])|(?<=[(\[\d])\s?(?i:k [vaw]|m w|[km] var)(?![A-Za-z])|[А-Яа-я]+"
    r"|(?i:(?<=age |mag |ude )k v$)"
    r"|(?i:power|freq|frequency|dev|voltage|current)(?=mHz|k[VWA])"
    r"|(?:k[VWA]h?|mW|MWh)(?![a-z])|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[°º%]"
)
_PSSE = re.compile(r"(?:^|[\s:])([A-Z]{3,4}) +(\d+ *(?:\[.*\].*|TO +\d+.*))$")
_POWERFACTORY = re.compile(r"(?:^|[\s:])[smcne]:(\w+)(?::(\w+))?(?::([ABC]))?(?: in (\S+))?$")
# A machine's states on its d and q axes, such as e1q, Eq_p and i_d, and a simulator's derivatives.
_STATE = re.compile(r"(?<![A-Za-z])(?:(?:[Ee]|[Pp]si)[12p'\"]{0,2}|[IiVvUu])_?[dq]p{0,2}(?![A-Za-z])|^der\(")
_POINT_ID = re.compile(r"^\[[\w:]*\d\]\s+")  # a historian numbers each column
_BRACKETS = re.compile(r"[(\[].*")
_SEPARATORS = " _-.:,;/"
_PHASORS = ("voltage", "current")
_SEQUENCES = {"0": "0", "1": "+", "2": "-"}


@dataclass(frozen=True)
class Meaning:
    """What a name says of its channel.

    ``phase`` is "A", "B", "C", a pair such as "AB", a sequence ("+", "-", "0"), or empty. ``hint`` is "change" for
    a change of frequency, "rotor" for a machine's angle, and "line" for a voltage stated to be line to line. It is
    "bare" for an angle that names neither a voltage nor a current, and "letter" for one known only by the A of ``VA``.
    ``label`` tells a phasor from the others of a station, which is then the terminal.
    """

    quantity: str = "other"
    unit: str = ""
    terminal: str = ""
    phase: str = ""
    hint: str = ""
    label: str = ""


@dataclass(frozen=True)
class Habits:
    """How a file uses the two ambiguous forms: ``VA`` as phase A, and ``V1`` as the first of several voltages.

    ``vendors`` and ``micro_pmu`` say which vendors' patterns its names prove.
    """

    lettered: bool = False
    numbered: bool = False
    vendors: frozenset[str] = frozenset()
    micro_pmu: bool = False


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
    lettered = bool(re.search(r"(?<![a-z])[vi]b(?![a-z])", text))
    return Habits(lettered, not sequences, tag_vendors(names), is_micro_pmu(names))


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
    if found := vendor_name(name, habits.vendors, habits.micro_pmu):
        return Meaning(found.quantity, unit or unit_named(found.unit), found.station, found.phase, label=found.label)
    name = _POINT_ID.sub("", name)
    station, colon, kind = name.rpartition(":")
    if kind == "F_ANGLE":
        return Meaning("frequency", unit or "Hz", station)
    if colon and unit_named(kind) and (named := interpret(station, "", habits).quantity) != "other":
        meaning = interpret(station, kind, habits)  # NAME:UNIT
        if meaning.quantity == named:
            return meaning
    if colon:
        if part := _phasor_part(station, kind, unit, habits):
            return part
        meaning = _from_words(kind, unit, habits)
        if meaning.quantity != "other" or meaning.hint or meaning.unit not in ("", "pu"):
            return replace(meaning, terminal=":".join(filter(None, (station.strip(), meaning.terminal))))
        if re.search(r"[A-Za-z]{2}", kind) and kind.strip().lower() not in known.MAGNITUDE_WORDS | {"value"}:
            return replace(meaning, terminal=station.strip())  # an unknown type, whatever the station is called
    return _from_words(name, unit, habits)


def _phasor_part(station: str, kind: str, unit: str, habits: Habits) -> Meaning | None:
    """In ``STATION:I1:Angle`` the type is only a part, of the phasor named before it."""
    if _BRACKETS.sub("", kind).strip().lower() in known.MAGNITUDE_WORDS | known.ANGLE_WORDS:
        owner, _, phasor = station.rpartition(":")
        if _from_words(phasor, "", habits).quantity.startswith(_PHASORS):
            whole = _from_words(f"{phasor} {kind}", unit, habits)
            return replace(whole, terminal=":".join(filter(None, (owner.strip(), whole.terminal))))
    return None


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
    """Read a name of no known form, word by word."""
    parse = _Parse(name, stated_unit)
    if known.OTHER_WORDS.intersection(parse.texts) or parse.of_unit == "other" or parse.is_apparent_power:
        return parse.meaning("other")
    if _STATE.search(name) and (name.startswith("der(") or not known.QUANTITIES.keys() & parse.texts):
        return parse.meaning("other") if not parse.of_unit.endswith("power") else parse.meaning(parse.of_unit)
    if parse.take_frequency_change():
        return parse.meaning("other", hint="change")
    quantity, phase = parse.settle_quantity(), ""
    if quantity.startswith(_PHASORS):
        if {"real", "re"}.intersection(parse.texts):
            return parse.meaning("other")
        quantity, phase = parse.take_phasor(quantity, habits)
    parse.take_fillers(quantity)
    return parse.meaning(quantity, phase, parse.angle_hint(quantity) if quantity.endswith("angle") else "")


class _Parse:
    """A name's words, as they are accounted for. Those that no step takes are the terminal.

    Attributes
    ----------
    at, unit_at : int or None
        The places of the words that name the quantity and the unit.
    of_word, of_unit : str
        The quantity that each of those implies, or "".
    enclosed, angle_words, used : set of int
        The places of units in brackets, of words for an angle, and of all the words taken so far.
    """

    def __init__(self, name: str, stated_unit: str) -> None:
        self.name, self.stated_unit = name, stated_unit
        self.words = [_Word(match[0].lower().strip(), *match.span()) for match in _WORD.finditer(unaccented(name))]
        self.texts = [re.sub(r"^d_?f/d_?t$", "dfdt", word.text.replace(" ", "")) for word in self.words]
        self.enclosed = {n for n, word in enumerate(self.words) if _is_enclosed(name, word) and unit_named(word.text)}
        self.is_apparent_power = self.texts[-1:] == ["va"] and self.texts[-2:-1] in (["power"], ["s"])
        self.enclosed -= self._places(("va",))  # otherwise it is phase A's voltage
        self.at, self.of_word = _quantity_word(self.texts, self.enclosed)
        self.angle_words = {n for n in range(len(self.texts)) if _is_angle_word(self.texts, n)}
        self.unit_at = _unit_word(
            name, self.words, self.enclosed, self.at, "angle" if self._says_angle else self.of_word
        )
        self.unit = stated_unit or ("" if self.unit_at is None else unit_named(self.texts[self.unit_at]))
        if self.at is not None and self.texts[self.at] == "vrms":
            self.unit = self.unit or "V"
        self.of_unit = known.QUANTITY_OF_UNIT.get(self.unit, "")
        self.used = {n for n in (self.at, self.unit_at) if n is not None}

    @property
    def _says_angle(self) -> bool:
        return bool(self.angle_words) and self.of_word in ("", *_PHASORS)

    def _places(self, texts: Container[str]) -> set[int]:
        return {n for n, text in enumerate(self.texts) if text in texts}

    def _runs_into(self, at: int, texts: Container[str]) -> bool:
        """Whether one of ``texts`` follows the word at ``at``, with nothing between them."""
        return at + 1 in self._places(texts) and self.words[at].stop == self.words[at + 1].first

    def meaning(self, quantity: str, phase: str = "", hint: str = "") -> Meaning:
        return Meaning(quantity, self.unit, _without(self.name, self.words, self.used), phase, hint)

    def angle_hint(self, quantity: str) -> str:
        if quantity == "voltage_angle" and {"rotor", "delta", "power"}.intersection(self.texts):
            return "rotor"
        if self.at is None:
            return "bare"
        return "letter" if self.texts[self.at] in ("va", "ia") and not self.angle_words and not self.unit else ""

    def take_frequency_change(self) -> bool:
        """Whether the name is of a change of frequency, as ``delta f`` and ``df (Hz)`` are."""
        if self.at is None or self.of_word not in ("frequency", "rocof") or self.of_unit not in ("", "frequency"):
            return False
        if self.at - 1 in self._places(("delta", "d")):
            self.used.add(self.at - 1)
            return True
        return self.of_word == "rocof" and self.of_unit == "frequency"

    def settle_quantity(self) -> str:
        """The quantity, by the unit before the word. A word that disagrees is part of a station's name."""
        if self.of_unit == "angle" or (self._says_angle and not self.of_unit):
            quantity = self._kind_of_angle()
        else:
            quantity = self.of_unit or self.of_word or "other"
        if self.at is not None and not quantity.startswith(self.of_word):
            self.used.discard(self.at)
            self.at = None
        return quantity

    def _kind_of_angle(self) -> str:
        if not self.angle_words and self.of_word not in _PHASORS and "delta" not in self.texts:
            return "other"  # degrees alone may be a temperature
        return "current_angle" if self.of_word == "current" else "voltage_angle"

    def take_phasor(self, quantity: str, habits: Habits) -> tuple[str, str]:
        """The quantity, which a code such as ``VPHA`` may yet make an angle, and the phase."""
        magnitude_words, phase = self._places(known.MAGNITUDE_WORDS), ""
        self.used |= self.angle_words | magnitude_words
        if self.at is not None and (code := known.PHASOR.fullmatch(self.texts[self.at])):
            is_magnitude = bool(magnitude_words) or self.of_unit in _PHASORS
            phase, is_angle = _phasor_code(code, is_magnitude or bool(self.angle_words) or habits.lettered)
            if is_angle and not is_magnitude:
                quantity = f"{self.of_word}_angle"
            if not habits.numbered and self._runs_into(self.at, _SEQUENCES):
                quantity, phase = self._take_sequence(self.at + 1, quantity)
        return quantity, phase or _phase_word(self.texts, self.used)

    def _take_sequence(self, digit_at: int, quantity: str) -> tuple[str, str]:
        """The quantity and the sequence that ``V1``, ``V1M`` or ``I2A`` names."""
        self.used.add(digit_at)
        part_at = digit_at + 1
        if self._runs_into(digit_at, ("m", "a")) and part_at not in self.enclosed:
            quantity = f"{self.of_word}_angle" if self.texts[part_at] == "a" else self.of_word
            self.used.add(part_at)
            if self.unit_at == part_at:  # that A was no ampere
                self.unit = self.stated_unit
        return quantity, _SEQUENCES[self.texts[digit_at]]

    def take_fillers(self, quantity: str) -> None:
        """Take the words that only round out the quantity's name, such as "active" and "sequence"."""
        if quantity != "other":
            self.used |= self._places(known.FILLERS)
        if quantity == "reactive_power":
            self.used |= self._places(("power", "potencia"))


def _is_enclosed(name: str, word: _Word) -> bool:
    before, after = name[: word.first].rstrip(), name[word.stop :].strip()
    return (before.endswith(("(", "[")) and after.startswith((")", "]"))) or (before.endswith(" in") and not after)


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
    rms = [(n, _PHASORS[text[0] != "v"]) for n, text in free if text in ("vrms", "irms")]
    return next(iter(short + rms), (None, ""))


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
