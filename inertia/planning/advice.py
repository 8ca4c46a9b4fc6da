"""What a study must warn of, and the areas that it proposes, in words and as a file."""

import json
import textwrap
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from inertia.grids.model import Grid
from inertia.io.stored_study import MAX_REFUSED_PERCENT, bus_title, named_area
from inertia.planning.coherence import MAX_DISUNITY, Coherence
from inertia.planning.pilot_search import Sets


def area_label(grid: Grid, area: str) -> str:
    """An area with the case's name for it."""
    return named_area(area, grid.area_names.get(area, ""))


def disunity_warnings(grid: Grid, coherence: Mapping[str, Coherence]) -> Iterator[str]:
    """Name each area that does not move as one."""
    for area, found in coherence.items():
        if not found.moves_as_one:
            loose = sum(part.disunity > MAX_DISUNITY for part in found.parts)
            yield (
                f"{area_label(grid, area)} does not move as one: its machines swing against each other "
                f"{found.disunity:.1f} times as much as they move together. Meter its generators, or split it in the "
                f"{len(found.parts)} parts proposed, "
                + (f"of which {loose} still do not." if loose else "which each move as one.")
            )


def missed_target(grid: Grid, area: str, sets: Sets, max_error_percent: float) -> Iterator[str]:
    """Say so if no set meets the error."""
    size, met = sets.choose(max_error_percent)
    if not met:
        errors, _, refused = sets.statistics[:, size - 1]
        fault = (
            f"gets no answer from {refused.max():.0f} % of the {('events', 'ambient records')[refused.argmax()]}"
            if refused.max() > MAX_REFUSED_PERCENT
            else f"is {errors.max():.1f} % off"
        )
        nearest = " and ".join(bus_title(bus, *grid.labels.get(bus, ("", 0))) for bus in sets.buses[size - 1])
        yield (
            f"In {area_label(grid, area)}, no set of pilot buses that was tried keeps the error within "
            f"{max_error_percent:g} %. The nearest, {nearest}, {fault}."
        )


def false_confidence(grid: Grid, area: str, sets: Sets, size: int) -> Iterator[str]:
    """Say so if the chosen set is further off than its own intervals allow, which an operator could not see."""
    errors, half_widths, _ = sets.statistics[:, size - 1]
    if (beyond := np.nan_to_num(errors - half_widths)).max() > 0:
        yield (
            f"In {area_label(grid, area)}, pilot buses give intervals that miss the truth: they are "
            f"{errors[beyond.argmax()]:.0f} % off, and claim ±{half_widths[beyond.argmax()]:.0f} %. "
            "Meter its generators."
        )


def areas_file(areas: Mapping[str, Sequence[str]]) -> str:
    """The TOML that ``--areas`` reads."""

    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")

    tables = []
    for area, buses in areas.items():
        numbered = all(bus.isascii() and bus.isdigit() and str(int(bus)) == bus for bus in buses)
        lines = textwrap.wrap(", ".join(buses) + ",", 100) if numbered else [f"{quoted(bus)}," for bus in buses]
        tables.append("\n".join([f"[area.{quoted(area)}]", "buses = [", *(f"  {line}" for line in lines), "]", ""]))
    return "\n".join(tables)
