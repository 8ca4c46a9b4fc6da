"""A ``--layout`` file that states what the reader guessed, for the user to correct."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from inertia.errors import InputError
from inertia.io.formats.detect import read_file
from inertia.io.ingest.describe_channels import describe_columns
from inertia.io.ingest.rectangular_phasors import with_polar
from inertia.io.raw_table import ReadOptions, Table
from inertia.io.stated_layout import QUANTITIES, TIME_UNITS, fits
from inertia.recording import Recording


def draft_layout(path: Path, options: ReadOptions, recording: Recording) -> str:
    """Return the TOML for one file, of which ``recording`` was read. Units are the file's, before any conversion."""
    table = read_file(path, options, path.name, None)
    if not isinstance(table, Table):
        raise InputError(f"{path.name} is a saved recording, whose layout is settled; draft one from the original.")
    lines = ["# A draft of what was guessed. Correct it, and give it with --layout; what you delete is guessed again."]
    if table.time_column:
        lines += ["", "[time]", f"column = {_listed(table.time_column)}"]
        lines.append(f"{_entry('unit', table.time_unit)}  # for plain numbers: {', '.join(TIME_UNITS)}")
    lines += [
        "",
        f"# quantity: {', '.join(QUANTITIES)}",
        "# unit: as in the file",
        "# terminal: the same for a voltage and the current that make one power",
    ]
    for channel in describe_columns(replace(table, columns=with_polar(table.columns)), options, path.name, []).channels:
        if (read := recording.channels.get(channel.name)) is None:
            continue
        if channel.quantity.endswith("angle"):
            channel = replace(channel, unit=read.unit)
        unit = channel.unit if channel.quantity == "other" or fits(channel.unit, channel.quantity) else ""
        lines += ["", f"[channel.{_quoted(channel.name)}]", _entry("quantity", read.quantity), _entry("unit", unit)]
        lines.append(f"terminal = {_quoted(read.terminal)}")
        lines += [_entry("phase", read.phase)] * bool(read.phase)
    factors = [f"{_quoted(name)} = {factor!r}" for name, factor in options.scale]
    return "\n".join([*lines, "", "[scale]", *(factors or ['# "CHANNEL or TERMINAL" = -1']), ""])


def _entry(key: str, text: str) -> str:
    return f"{key} = {_quoted(text)}" if text else f'# {key} = ""'


def _listed(names: Sequence[str]) -> str:
    return _quoted(names[0]) if len(names) == 1 else f"[{', '.join(map(_quoted, names))}]"


def _quoted(text: str) -> str:
    """A TOML string. JSON's escapes are TOML's too, but JSON leaves DEL bare."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
