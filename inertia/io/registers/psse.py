"""A register from a PSS/E case: each generator's rating and area from the raw file, and its H from the dyr file."""

import re
from collections.abc import Iterator
from pathlib import Path

from inertia.errors import InputError
from inertia.io.formats.tabular.decode_text import read_blocks
from inertia.io.ingest.describe_channels import listed
from inertia.io.overwriting import Place
from inertia.io.registers.typed_table import TypedTable

HEADER = ["name", "area", "rating_mva", "inertia_s", "terminal", "status", "bus_name", "model"]
# The place of H among each machine model's constants.
INERTIA_AT = {"GENCLS": 0, "GENTRA": 1, "GENSAL": 3, "GENSAE": 3, "GENROU": 4, "GENROE": 4, "GENDCO": 4}
INERTIA_AT |= dict.fromkeys(("GENTPF", "GENTPJ", "GENTPJ1", "GENTPJU1", "GENQEC", "GENQECU", "GENQEJ", "GENQEJU"), 4)
# PSS/E puts an integer, the kind of saturation, before the 16 constants of these. PSLF's order has it last, of 20.
FLAGGED_MODELS, FLAGGED_FIELDS = ("GENQEC", "GENQEJ"), 17
MAX_OWN_INERTIA_S = 15.0
FIELD = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^,\s/]*))\s*(?:,|(/))?""")
Record = tuple[int, list[str]]


def psse_table(raw: Path, dyr: Place | None) -> TypedTable:
    """List a case's generators. One with no machine model, such as a converter, has H = 0."""
    beside = [path for path in (raw.with_suffix(".dyr"), raw.with_suffix(".DYR")) if path.is_file()]
    if dyr is None and not beside:
        raise InputError(f"{raw.name} holds no inertias, and there is no {raw.stem}.dyr beside it; give --dyr.")
    machines, lines = _machines(Path(dyr or beside[0])), _lines(raw)
    rows, number = [HEADER], 1
    try:
        version, sections = _sections(lines)
        buses, names = {}, _area_names(lines)
        for number, fields in sections[0]:  # noqa: B007 (the message names it)
            name, area = (fields[9], fields[6]) if version < 29 else (fields[1], fields[4 if version > 30 else 6])
            buses[abs(int(fields[0]))] = name, names.get(int(area or 1)) or f"area{int(area or 1)}"
        for number, fields in sections[1 if version < 29 else 2 if version < 31 else 3]:  # noqa: B007
            rows.append(_row(fields, version, buses, machines, float(_fields(_heading(lines))[1] or 100)))
    except (ValueError, IndexError, KeyError):
        raise InputError(
            f"{raw.name}, line {number}: this is not a bus or a generator of PSS/E versions 23 to 35; save the case "
            "again as a raw file."
        ) from None
    if len(bare := [row[0] for row in rows[1:] if not row[-1]]) == len(rows) - 1:
        raise InputError(
            f"No generator of {raw.name} has a machine model in its dyr file; give the right one with --dyr."
        )
    note = (
        f"{raw.name} has no synchronous machine model for {listed(bare)}, so H is 0 there, as for a converter; "
        "correct any that is a machine."
    )
    return TypedTable(rows, 0, raw.name, path=raw, warnings=(note,) * bool(bare))


def _row(
    fields: list[str],
    version: int,
    buses: dict[int, tuple[str, str]],
    machines: dict[tuple[int, str], tuple[str, float]],
    base_mva: float,
) -> list[str]:
    bus, unit, shift = int(fields[0]), fields[1] or "1", int(version > 34)
    fields = fields + [""] * 16
    rating, (model, inertia) = float(fields[8 + shift] or 0) or base_mva, machines.get((bus, unit), ("", 0.0))
    if inertia > MAX_OWN_INERTIA_S:  # an equivalent on a nominal base; its energy is kept
        rating, inertia = rating * inertia / 5, 5.0
    status = "off" if fields[14 + shift] == "0" else ""
    return [f"{bus}-{unit}", buses[bus][1], f"{rating:.4f}", f"{inertia:.4f}", "", status, buses[bus][0], model]


def _lines(path: Path) -> list[str]:
    try:
        return b"".join(read_blocks(path, path.name, [])).decode().lstrip("\ufeff").split("\n")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _fields(line: str) -> list[str]:
    fields = []
    for match in FIELD.finditer(line):
        fields.append((match[1] or match[2] or match[3] or "").strip())
        if match[4] or match.end() == len(line):
            break
    return fields


def _heading(lines: list[str]) -> str:
    return next(line for line in lines if not line.startswith("@!"))


def _sections(lines: list[str]) -> tuple[int, list[list[Record]]]:
    """The version, and the records of the first sections, from the buses on."""
    numbered = [(number, line) for number, line in enumerate(lines, 1) if not line.startswith("@!")]
    sections: list[list[Record]] = [[]]
    for number, line in numbered[3:]:
        if (fields := _fields(line))[0] == "0":
            if len(sections) > 5:
                break
            sections.append([])
        elif fields[0].lstrip("-").isdigit():
            sections[-1].append((number, fields))
    sections = sections if sections[0] else sections[1:]  # the system-wide data of later versions
    stated = [*_fields(_heading(lines)), "", ""][2]
    unnamed = not re.match(r"""\s*\d+[\s,]+['"]""", lines[sections[0][0][0] - 1])
    return int(float(stated)) if stated else 23 if unnamed else 30, sections


def _area_names(lines: list[str]) -> dict[int, str]:
    """The areas' names, where the file's comments show their section and no two are alike."""
    start = next((at for at, line in enumerate(lines) if re.match(r"(?i)\s*0\s*/.*begin area", line)), len(lines))
    names = {}
    for fields in (_fields(line) for line in lines[start + 1 :] if not line.startswith("@!")):
        if fields[0] == "0" or len(fields) < 5:
            break
        names[int(fields[0])] = fields[4]
    return names if len(set(names.values())) == len(names) else {}


def _machines(dyr: Path) -> dict[tuple[int, str], tuple[str, float]]:
    machines = {}
    for number, fields in _dyr_records(_lines(dyr)):
        if (model := _model(fields)).startswith("GEN"):
            try:
                machines[int(fields[0]), fields[2]] = model, float(_constants(fields)[INERTIA_AT[model]])
            except (ValueError, IndexError, KeyError):
                raise InputError(
                    f"{dyr.name}, line {number}: cannot read H from this {model} record. The known models are "
                    f"{', '.join(INERTIA_AT)}; write it as one of them."
                ) from None
    return machines


def _model(fields: list[str]) -> str:
    """A record's model. A user-written one is ``BUS 'USRMDL' ID NAME IC …``, and an IC of 1 makes it a generator's."""
    if len(fields) > 4 and fields[1].upper() == "USRMDL":
        return fields[3].upper() if fields[4] == "1" else ""
    return fields[1].upper() if len(fields) > 2 else ""


def _constants(fields: list[str]) -> list[str]:
    """A machine's real constants. A user-written model has ``IC IT NI NC NS NV`` and NI integers before them."""
    if fields[1].upper() == "USRMDL":
        return fields[10 + int(fields[6]) :]
    flagged = fields[1].upper() in FLAGGED_MODELS and len(fields) == 3 + FLAGGED_FIELDS
    return fields[3 + flagged :]


def _dyr_records(lines: list[str]) -> Iterator[Record]:
    """A record runs over lines to its slash."""
    fields: list[str] = []
    first = 1
    for number, line in enumerate(lines, 1):
        first = first if fields else number
        fields += filter(None, _fields(line)) if not line.lstrip().startswith("@!") else ()
        if "/" in re.sub(r"'[^']*'", "", line):
            yield first, fields
            fields = []
