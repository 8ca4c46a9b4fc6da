"""Two things that a stream's powers do not say plainly: that a unit has stopped, and that a current is reversed."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from inertia.arrays import Array, runs
from inertia.conditioning.events import HISTORY_S, find_events
from inertia.conditioning.filters import block_means
from inertia.estimation.units.accounting import MAX_UNMEASURED_S
from inertia.io.raw_table import Column, Table

IDLE_FRACTION = 0.05  # of a unit's largest output
TRIP_SLACK_S = 1.5
LOADED_FRACTION = 0.2
MIN_SWING_S = 20.0
MIN_CORRELATION = 0.4  # a machine's is near 0.9 with its own area's frequency, and a load's near 0


def settle_zeros(table: Table, zeroed: Collection[str], outputs: Mapping[str, float]) -> tuple[set[str], set[str]]:
    """Write in the zero output of stopped units, whose PMUs report zeros for everything.

    A failed PMU reports the same. So a unit counts as stopped only if it was idle before, or the grid felt it trip.
    ``outputs`` are the sizes of the powers as they were last known. Return the channels of the stopped units, and
    apart from them those that have never sent anything else, which may be either.
    """
    assert table.rate_hz is not None
    stopped, unproved, by_name = set[str](), set[str](), {column.name: column for column in table.columns}
    for column in (by_name[name] for name in zeroed if by_name[name].quantity == "power"):
        known = np.flatnonzero(np.isfinite(column.values))
        since, size = known[-1] + 1 if known.size else 0, np.abs(column.values[known])
        unseen = not known.size and column.name not in outputs
        idle = outputs.get(column.name) == 0 or (known.size and size[-1] <= IDLE_FRACTION * size.max())
        if unseen or idle or (known.size and _was_felt(table.columns, zeroed, since, table.rate_hz)):
            for each in filter(None, (column, by_name.get(f"{column.name[:-1]}Q"))):
                each.values[since:] = 0.0
            (unproved if unseen else stopped).add(column.name)
    return stopped, unproved


def allowing_for_unproved(row: dict[str, Any], unproved: set[str], largest_mw: float) -> dict[str, Any]:
    """Raise the top of a row's interval by what units would hold that only ever sent zeros, were they running."""
    doubtful = [unit for unit in row["units"] if unit["state"] == "off" and not unproved.isdisjoint(unit["channels"])]
    if not doubtful:
        return row
    remark = {"state": "unknown", "output_mw": None, "remark": "only ever zeros, and counted as off line"}
    row = row | {"units": [unit | remark if unit in doubtful else unit for unit in row["units"]]}
    if row["refusal"]:
        return row
    tops = ((unit["kinetic_energy_interval_mws"] or [MAX_UNMEASURED_S * largest_mw])[-1] for unit in doubtful)
    (low, high), names = row["inertia_interval_s"], ", ".join(unit["name"] for unit in doubtful)
    warning = (
        f"Only zeros have ever come from {names}. Such a unit counts as off line, and the top of the interval allows "
        "for its running behind a dead PMU."
    )
    return row | {
        "inertia_interval_s": (low, high + sum(tops) / row["base_mva"]),
        "warnings": (warning, *row["warnings"]),
    }


def _was_felt(columns: Sequence[Column], zeroed: Collection[str], at: int, rate_hz: float) -> bool:
    first = max(0, at - round(HISTORY_S * rate_hz))
    part = slice(first, at + round(2 * TRIP_SLACK_S * rate_hz))
    whole = [each for each in columns if each.name not in zeroed and np.isfinite(each.values[part]).all()]
    frequencies, powers = (
        [each.values[part] for each in whole if each.quantity == kind] for kind in ("frequency", "power")
    )
    rows = [*frequencies[:2], *[np.sum(powers, axis=0)] * bool(powers)]
    onsets = find_events(np.array(rows), rate_hz) if rows else []
    return any(abs(first + onset - at) <= TRIP_SLACK_S * rate_hz for onset in onsets)


def turn_reversed(power: Array, pilots: Array, rate_hz: float) -> bool:
    """Turn a generator's power round, in place, where its current is reversed. Return whether it is so now.

    A pump's power is negative too. But any machine gives out more as the frequency falls, ``ΔP = −2E f′/f``, and only
    a reversed one seems to do the opposite.
    """
    if not np.fmin.reduce(power) < 0:
        return False
    known = power[np.isfinite(power)]
    loaded = LOADED_FRACTION * np.percentile(np.abs(known), 99)
    negative = power < -loaded
    if (known > loaded).any():
        # Only a change of wiring takes a power to its own opposite in one frame.
        sizes, flips = np.abs(known), np.flatnonzero((known[1:] * known[:-1]) < -(loaded**2))
        wrong = flips.size > 0 and np.allclose(sizes[flips], sizes[flips + 1], rtol=LOADED_FRACTION)
    else:
        wrong = _against_the_swings(np.where(negative, power, np.nan), pilots, rate_hz)
    if wrong:
        power[negative] *= -1
    return bool(wrong and known[-1] < -loaded)


def _against_the_swings(power: Array, pilots: Array, rate_hz: float) -> bool:
    pilot = pilots[np.isfinite(pilots).sum(axis=1).argmax()]
    block, products = max(1, round(rate_hz / 2)), np.zeros((2, 2))
    for first, stop in runs(np.isfinite(power + pilot)).tolist():
        if stop - first >= MIN_SWING_S * rate_hz:
            output, speed = block_means(np.array([power[first:stop], pilot[first:stop]]), block)
            # Changes over a second leave out what the governors do.
            slope = speed[2:] - speed[:-2]
            pair = np.array([output[3:-1] - output[1:-3], slope[2:] - slope[:-2]])
            products += pair @ pair.T
    return bool(products[0, 1] > MIN_CORRELATION * np.sqrt(products[0, 0] * products[1, 1]))
