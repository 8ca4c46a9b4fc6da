"""The bits of a C37.118 status word, which COMTRADE's phasor schema keeps as digital channels."""

import re
from collections.abc import Sequence

import numpy as np

from inertia.arrays import Array
from inertia.io.ingest.describe_channels import listed
from inertia.io.raw_table import Column

_BIT = re.compile(r"(.*?)[:_ ]*(DTVLD|PMUERR|PMUSYNC|(?<![A-Z])SYNC)", re.IGNORECASE)
_WORD_NAME = re.compile(r"[:_ -](?:S|SF|STAT|STATUS|FLAG)$", re.IGNORECASE)  # openPDC writes SHELBY:S:DTVLD


def mark_invalid(columns: Sequence[Column], digitals: Sequence[tuple[str, Array]], warnings: list[str]) -> None:
    """Mark each station's frames that are invalid or out of step. A station that is mostly out of step is kept."""
    found = [(match, bits != 0) for name, bits in digitals if (match := _BIT.fullmatch(name))]
    # A relay's SYNC, with no status word around it, checks a breaker's two sides.
    worded = {match[1] for match, _ in found if match[2].upper() != "SYNC" or ":" in match[0]}
    found = [(match, bits) for match, bits in found if match[1] in worded]
    owned = _owned(worded, columns)
    for match, bits in found:
        if not bits.any():
            continue
        if match[2].upper().endswith("SYNC") and bits.mean() > 0.5:
            warnings.append(f'"{match[0]}" is mostly set; the data was kept, but times may be off.')
        elif not owned[match[1]]:
            warnings.append(f"{listed([match[0]])} marks {bits.sum()} frames as bad, but names no channel's station.")
        else:
            for column in owned[match[1]]:
                column.bad = bits if column.bad is None else np.logical_or(column.bad, bits)


def _owned(prefixes: set[str], columns: Sequence[Column]) -> dict[str, list[Column]]:
    """The channels of each bit's station. One that fits several stations belongs to the longest name."""
    own: dict[str, list[Column]] = {}
    stations = {}
    for prefix in prefixes:
        stations[prefix] = prefix if _under(prefix, columns) else _WORD_NAME.sub("", prefix)
        own[prefix] = _under(stations[prefix], columns)
    for prefix, station in stations.items():
        longer = [other for other in prefixes if stations[other] != station and stations[other].startswith(station)]
        taken = {id(column) for other in longer for column in own[other]}
        own[prefix] = [column for column in own[prefix] if id(column) not in taken]
        several = len({column.name.partition(":")[0] for column in columns if ":" in column.name}) > 1
        if not own[prefix] and (not station or (len(prefixes) == 1 and not several)):
            own[prefix] = list(columns)
    return own


def _under(station: str, columns: Sequence[Column]) -> list[Column]:
    """A colon ends a station's name for certain; a blank, a hyphen or an underscore only where there is no colon."""
    sure = [column for column in columns if re.match(rf"{re.escape(station)}(?::|-P[AM]\d|-(?:FQ|DF)\b)", column.name)]
    return sure or [column for column in columns if re.match(rf"{re.escape(station)}[_ .-]", column.name)]
