"""Reading a dyr file's records, and giving each to its generator."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from inertia.errors import InputError
from inertia.io.psse.fields import Quoted, Record, as_number, lines_of, split

USER_MODEL = "USRMDL"
USER_ROLES = {1: "machine", 3: "stabiliser", 4: "exciter", 5: "governor"}  # by its field IC
# PSS/E's library, by how its names start. The first match counts.
ROLES = {
    "converter": r"REG[CF]|REEC|REPC|REAX|PLNT|WT|PV[GED]|PANEL|IRRAD|DER|CSVGN|CSTA|CBEST|CSMES|CIMTR|SVSMO|GEWT",
    "machine": r"GEN|FRECHG|CGEN",
    "governor": r".*GOV|.*GAST|IEEEG|IEESG|WSIEG|WSHY|WPIDHY|CRCMGV|TWDM|URCSCT|URGS|TURCZT|HYG|H6E",
    "stabiliser": r"PSS|STAB|IEEEST|IEE2ST|ST2CUT|PTIST|OSTB|IVOST|BEPSST|SYNAXBU",
    "exciter": r"ES[ADU]|ESST|EX|IEEE[TX]|IEET|IEEX|SEXS|SCRX|[AD]C\d|ST\d|BBSEX|REXS|URST|URHIDT|BUDCZT|CELIN|EMAC",
}
_ROUND = "T'do T''do T'qo T''qo H D Xd Xq X'd X'q X''d"
_SALIENT = "T'do T''do T''qo H D Xd Xq X'd X''d"
# The first constants of each machine model that is known.
MACHINES = {
    **dict.fromkeys(("GENROU", "GENROE", "GENDCO", "GENTPF", "GENTPJ"), _ROUND),
    **dict.fromkeys(("GENTPJ1", "GENTPJU1", "GENQEC", "GENQECU", "GENQEJ", "GENQEJU"), f"{_ROUND} X''q"),
    **dict.fromkeys(("GENSAL", "GENSAE"), _SALIENT),
    "GENTRA": "T'do H D Xd Xq X'd",
    "GENCLS": "H D",
}
# PSS/E puts an integer, the kind of saturation, before the 16 constants of these. PSLF's order has it last, of 20.
FLAGGED_MODELS, FLAGGED_FIELDS = ("GENQEC", "GENQEJ"), 17
_RECORD_START = re.compile(r"\s*\d+[\s,]+['\"]\s*[A-Za-z][\w ]{2,}['\"]")


@dataclass(frozen=True)
class Model:
    """One record. ``data`` holds its constants alone."""

    bus: str
    unit: str
    name: str
    role: str  # a key of ROLES, or "other"
    data: Record

    def values(self, names: str) -> dict[str, float]:
        """The first constants, by the names that PSS/E's manual gives them. An ``ID`` is text, and is passed over."""
        listed, count = names.split(), len(self.data.fields)
        if count < len(listed):
            raise self.data.error(f"{self.name} needs at least {len(listed)} values, {names}, and has {count}")
        return {name: self.data.number(at, f"{name} of {self.name}") for at, name in enumerate(listed) if name != "ID"}


def dyr_beside(raw: Path) -> Path:
    """The dyr file of the same name."""
    for path in (raw.with_suffix(".dyr"), raw.with_suffix(".DYR")):
        if path.is_file():
            return path
    raise InputError(f"{raw.name} holds no inertias, and there is no {raw.stem}.dyr beside it; give --dyr.")


def read_dyr(path: Path) -> list[Model]:
    """Read every record. Those of loads, lines and relays come too, with the role ``other``."""
    return [_model(record) for record in _records(path)]


def _records(path: Path) -> Iterator[Record]:
    pending: Record | None = None
    for number, line in lines_of(path):
        if line.lstrip().startswith(("//", "#")) and not pending:
            continue
        fields, comment = split(path.name, number, line)
        if pending and _RECORD_START.match(line) and _role(fields[1].strip().upper()) != "other":
            raise pending.error(f"this record runs into the one on line {number}", "end it with a slash")
        if pending:
            pending.fields.extend(fields[1:] if fields[:1] == [""] else fields)  # a comma may start the next line
        elif any(fields):
            pending = Record(path.name, number, fields)
        if pending and comment is not None:
            yield pending
            pending = None
    if pending and pending.fields not in (["Q"], ["0"]):
        raise pending.error("the file ends inside this record", "end it with a slash, or copy the file again")


def _role(name: str) -> str:
    return next((role for role, pattern in ROLES.items() if re.match(pattern, name)), "other")


def _model(record: Record) -> Model:
    name = record.text(1).upper()
    if not name or (as_number(name) is not None and not isinstance(record.fields[1], Quoted)):
        raise record.error("this is no dyr record", "one looks like: 101 'GENCLS' 1 4.0 0.0 /")
    bus, unit, role, first = record.text(0), record.text(2).upper(), _role(name), 3
    if role != "other" or name == USER_MODEL:
        bus = str(record.whole(0, "the bus's number", None))
    if name == USER_MODEL:
        name, first = record.text(3).upper(), 10 + max(0, record.whole(6, "NI"))
        role = "converter" if _role(name) == "converter" else USER_ROLES.get(record.whole(4, "IC"), "other")
        # A user's model in the machine's place may as well be a wind farm or a battery.
        role = "other" if role == "machine" and _role(name) != "machine" else role
    first += name in FLAGGED_MODELS and len(record.fields) == first + FLAGGED_FIELDS
    return Model(bus, unit, name, role, replace(record, fields=record.fields[first:]))
