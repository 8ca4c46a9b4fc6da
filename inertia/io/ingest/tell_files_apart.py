"""Files that cover the same time: one for each line end under the same column names, or a slow one beside fast ones."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import combinations
from pathlib import PurePath

import numpy as np

from inertia.errors import InputError
from inertia.io.ingest.describe_channels import listed
from inertia.io.ingest.join_files import AGREEMENT, offset_s
from inertia.io.raw_table import Table
from inertia.recording import Recording

MIN_SLOW_STEP_S = 1.0  # SCADA's fastest scan
MIN_SLOWER = 5  # times the step of the fastest file
CIRCUIT = ("voltage", "current", "power", "reactive_power")


def stems_of(labels: Sequence[str]) -> dict[str, str]:
    """Each file's name without its endings, and with its folder if that is needed to tell it from another."""
    short = [re.sub(r"(\.\w{1,7})?(\.(gz|bz2|xz|zip))?$", "", PurePath(label).name, count=1) for label in labels]
    foldered = [
        "_".join(filter(None, (PurePath(label).parent.name, stem))) for label, stem in zip(labels, short, strict=True)
    ]
    stems = next((each for each in (short, foldered) if len(set(each)) == len(labels)), labels)
    return dict(zip(labels, stems, strict=True))


def named_by_file(
    parts: Sequence[Recording], stems: Sequence[str], addressed: set[str], warnings: list[str]
) -> list[Recording]:
    """Name a channel ``FILESTEM/CHANNEL`` where files give it different values for the same times.

    The phasors and powers of such a file go with it even where they agree, so that each terminal stays whole. Those of
    the ``addressed`` stems differed before they were scaled.
    """
    clashes: list[set[str]] = [set() for _ in parts]
    for (one, first), (other, second) in combinations(enumerate(parts), 2):
        differing = _differing(first, second, not addressed.isdisjoint((stems[one], stems[other])))
        clashes[one] |= differing
        clashes[other] |= differing
    holders = Counter(name for part in parts for name in part.channels)
    named = []
    for part, stem, names in zip(parts, stems, clashes, strict=True):
        circuits = [each for each in part.channels.values() if each.quantity.startswith(CIRCUIT) or each.derived]
        if any(each.name in names for each in circuits):
            terminals = {each.terminal for each in circuits if holders[each.name] > 1}
            names = names | {each.name for each in circuits if each.terminal in terminals}
        named.append(_prefixed(part, stem, names) if names else part)
    if clashing := sorted(set().union(*clashes)):
        stem = next(stem for stem, names in zip(stems, clashes, strict=True) if clashing[0] in names)
        warnings.append(
            f"The files give different values of {listed(clashing)} for the same times, so each file's are named "
            f'after it, as in "{stem}/{clashing[0]}".'
        )
    return named


def _differing(first: Recording, second: Recording, scaled: bool) -> set[str]:
    shift = round((offset_s(second.origin, first.origin) + second.time_s[0] - first.time_s[0]) * first.rate_hz)
    low, high = max(0, shift), min(first.time_s.size, shift + second.time_s.size)
    names = [name for name, each in first.channels.items() if name in second.channels and not each.derived]
    if low >= high or not names:
        return set()
    ours, theirs = np.s_[:, low:high], np.s_[:, low - shift : high - shift]
    good = (first.flags(names)[ours] == 0) & (second.flags(names)[theirs] == 0)
    differ = (good & ~np.isclose(first.values(names)[ours], second.values(names)[theirs], AGREEMENT)).any(axis=1)
    return {
        name
        for name, differs in zip(names, differ, strict=True)
        if differs or (scaled and first.channels[name].quantity.startswith(CIRCUIT))
    }


def _prefixed(part: Recording, stem: str, names: set[str]) -> Recording:
    channels = [
        replace(each, name=f"{stem}/{name}", terminal=f"{stem}/{each.terminal}" if each.terminal else stem)
        if name in names
        else each
        for name, each in part.channels.items()
    ]
    return Recording(
        part.dataset.assign_coords(
            channel=np.array([each.name for each in channels], dtype=object),
            terminal=("channel", [each.terminal for each in channels]),
        )
    )


def slow_among(contents: Sequence[Table | Recording]) -> list[bool]:
    """Which tables are SCADA's: far slower than the fastest file, with channels that no fast file has."""
    steps = [_step_s(each) for each in contents]
    names = [set(each.channels) if isinstance(each, Recording) else {c.name for c in each.columns} for each in contents]
    slow = [step >= max(0.9 * MIN_SLOW_STEP_S, MIN_SLOWER * min(steps)) and min(steps) < np.inf for step in steps]
    fast_names = set().union(*(own for own, is_slow in zip(names, slow, strict=True) if not is_slow))
    return [
        is_slow and isinstance(each, Table) and fast_names.isdisjoint(own)
        for each, own, is_slow in zip(contents, names, slow, strict=True)
    ]


def _step_s(content: Table | Recording) -> float:
    """The mean step over runs of rows, as time stamps may be coarse."""
    if isinstance(content, Recording):
        return 1 / content.rate_hz
    time_s = np.sort(content.time_s[np.isfinite(content.time_s)])
    rows = min(600, time_s.size - 1)
    return float(np.median(time_s[rows:] - time_s[:-rows]) / rows) if rows > 0 else np.inf


def on_frames_of(fast: Recording, slow: Table, label: str) -> Table:
    """Put each sample of a slow table on the nearest frame, with nothing between them.

    A channel's last sample before the record is kept on the first frame, if it is no older than the table's step.
    """
    size, first_s = fast.time_s.size, float(fast.time_s[0])
    frames = np.rint((slow.time_s + offset_s(slow.epoch, fast.origin) - first_s) * fast.rate_hz)
    rows = np.flatnonzero((frames < size) & (frames >= -1.5 * _step_s(slow) * fast.rate_hz))
    if not rows.size:
        raise InputError(f"{label} has no sample in the time of {fast.source}; check the time zones of the two.")
    rows, columns = rows[np.argsort(frames[rows], kind="stable")], []
    for column in slow.columns:
        good = np.isfinite(column.values[rows]) & (True if column.bad is None else ~column.bad[rows])
        values = np.full(size, np.nan)
        values[frames[rows[good]].clip(0).astype(int)] = column.values[rows[good]]
        columns.append(replace(column, values=values, bad=None))
    epoch, start_s = (fast.origin + timedelta(seconds=first_s), 0.0) if fast.origin else (None, first_s)
    note = f"Its rows are far slower than the frames of {fast.source}, and its channels are empty between them."
    time_s = start_s + np.arange(size) / fast.rate_hz
    return Table(time_s, columns, epoch, slow.nominal_hz, [*slow.warnings, note], fast.rate_hz)
