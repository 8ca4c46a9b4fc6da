"""``[scale]`` in the monitor. A stream's powers come worked out, so a terminal's factor acts on them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from inertia.conditioning.impossible_values import impossible
from inertia.io.ingest.scale_channels import FLOWS
from inertia.io.raw_table import Table
from inertia.io.stated_layout import Factors
from inertia.live.monitoring.area_channels import Place
from inertia.live.stream.feed import Feed


def named_places(pattern: str, feeds: Sequence[Feed]) -> list[Place]:
    """The flows of the terminals that a pattern names; or else the powers and analogs that it does."""
    terminals = [(feed, channels) for feed in feeds for channels in feed.terminals(pattern).values()]
    flows = [(feed, each) for feed, channels in terminals for each in channels.values() if each.quantity in FLOWS]
    return flows or [
        (feed, each) for feed in feeds for each in feed.find(pattern) if each.pairs or each.field == "analogs"
    ]


def factors_of(places: Mapping[str, Place], scale: Factors, feeds: Sequence[Feed]) -> dict[str, float]:
    """The factor of each of an area's channels that has one. Of two that name a channel, the later holds."""
    named = {(feed, each.name): factor for pattern, factor in scale for feed, each in named_places(pattern, feeds)}
    return {name: named[feed, each.name] for name, (feed, each) in places.items() if (feed, each.name) in named}


def scaled(table: Table, factors: Mapping[str, float]) -> Table:
    """Scale a table's columns. Fillers are left as they are, as a factor would disguise them."""
    columns = list(table.columns)
    for at, column in enumerate(columns):
        if factor := factors.get(column.name):
            fillers = impossible(column.values, column.quantity, "")
            columns[at] = replace(
                column, values=column.values * (factor if fillers is None else np.where(fillers, 1, factor))
            )
    return replace(table, columns=columns)
