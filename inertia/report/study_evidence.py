"""The second half of a study's report: the tables that its advice rests on."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from inertia.io.stored_study import area_title, max_error_percent
from inertia.report.page import Page, number

ERROR_HEADER = ("event error, %", "its interval, ± %", "ambient error, %", "its interval, ± %", "refused, %")
MAX_OPEN_AREAS = 3  # with more, the long tables are folded


def add_evidence(page: Page, studied: xr.Dataset, buses: dict[str, str]) -> None:
    """The sets of each size, the checks of the chosen ones, and each bus alone."""
    folded = "The table" * (studied.sizes["area"] > MAX_OPEN_AREAS)
    page.heading("The best pilot buses for each number of PMUs", "The pilot comes first. Installed PMUs are kept.")
    sets = (
        (area, ", ".join(buses[bus] for bus in own["set_buses"].item().split()), *errors(own, "set_"))
        for area, own in _each(studied, "pmus")
    )
    page.table(("area", "buses", *ERROR_HEADER), (row for row in sets if row[1]), folded)

    page.heading(
        "Does the choice survive?",
        f"It does if its error stays within {max_error_percent(studied):g} %. Each check has only a few records. "
        "Where no set meets the target, the nearest is checked.",
    )
    verdicts = {1: "yes", 0: "NO"}
    rows: Iterator[tuple[Any, ...]] = (
        (
            area,
            own["condition"].item(),
            *_values(own, "condition_", "error_percent", "half_width_percent"),
            verdicts.get(own["condition_survives"].item(), "not tested"),
            own["condition_detail"].item(),
        )
        for area, own in _each(studied, "condition")
    )
    page.table(("area", "condition", "error, %", "interval, ± %", "survives", ""), rows, folded)
    if studied.sizes["scenario"]:
        page.heading(
            "With converters in machines' places",
            "Grid-following converters add no inertia. Grid-forming converters add their virtual inertia, which the "
            "estimator sees only if their power is metered. The error is against the inertia of what is metered.",
        )
        keys = ("true_inertia_s", "seen_inertia_s", "error_percent", "half_width_percent")
        rows = (
            (area, own["scenario"].item(), *_values(own, "scenario_", *keys), own["scenario_detail"].item())
            for area, own in _each(studied, "scenario")
        )
        page.table(
            ("area", "converters", "true H, s", "H seen, s", "error, %", "interval, ± %", "in place of"), rows, folded
        )
    _add_buses(page, studied, buses)


def _add_buses(page: Page, studied: xr.Dataset, buses: dict[str, str]) -> None:
    page.heading(
        "Each bus as the only PMU",
        "IDIR and the covariance index tell how near a bus stays to its area's centre of inertia. On a large grid, "
        "only the nearest are tried.",
    )
    for area in studied["area"].values.tolist():
        inside = studied["bus_area"].values == area
        own = studied.isel(bus=inside & np.isfinite(studied["cost"].values)).sortby("cost")
        lines = (
            (
                buses[bus["bus"].item()],
                number(bus["cost"].item()),
                *(number(bus[key].item(), ".3f") for key in ("idir", "covariance_index")),
                *errors(bus),
            )
            for bus in (own.isel(bus=at) for at in range(own.sizes["bus"]))
        )
        agreement = number(studied["rank_agreement"].sel(area=area).item(), ".2f")
        title = f"{area_title(studied, area)}: {own.sizes['bus']} of {inside.sum()} buses; rank correlation {agreement}"
        page.table(("bus", "cost, %", "IDIR", "covariance index", *ERROR_HEADER), lines, folded=title)


def _each(studied: xr.Dataset, dimension: str) -> Iterator[tuple[str, xr.Dataset]]:
    for area in studied["area"].values.tolist():
        own, title = studied.sel(area=area), area_title(studied, area)
        yield from ((title, own.isel({dimension: at})) for at in range(studied.sizes[dimension]))


def _values(own: xr.Dataset, prefix: str, *keys: str) -> list[str]:
    return [number(own[prefix + key].item()) for key in keys]


def errors(own: xr.Dataset, prefix: str = "") -> list[str]:
    """The cells under `ERROR_HEADER`."""
    pairs = zip(own[f"{prefix}error_percent"].values, own[f"{prefix}half_width_percent"].values, strict=True)
    return [
        *(number(each) for pair in pairs for each in pair),
        number(float(own[f"{prefix}refused_percent"].max()), ".0f"),
    ]
