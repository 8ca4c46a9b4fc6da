"""The report of a placement study."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from inertia.plots.study import plot_study
from inertia.report.page import Page, number

KINDS = ("event", "ambient")
ERROR_HEADER = ("event error, %", "its interval, ± %", "ambient error, %", "its interval, ± %", "refused, %")


def study_page(studied: xr.Dataset) -> Page:
    """Where the PMUs go and the error to expect; then why, and what would change it."""
    page, areas = Page(f"Where to put PMUs on {studied.attrs['case']}"), studied["area"].values.tolist()
    page.answers(_card(area, studied.sel(area=area)) for area in areas)
    page.text("Errors are the mean size of the error in H, on simulated records that played no part in the choice.")
    page.figure(plot_study(studied), "The network coloured by IDIR, and the error against the number of PMUs")

    page.heading("The best set of each size", "The pilot comes first. Installed PMUs are kept.")
    sets = ((area, own["set_buses"].item(), *_errors(own, "set_")) for area, own in _each(studied, "pmus"))
    page.table(("area", "buses", *ERROR_HEADER), (row for row in sets if row[1]))

    page.heading("Does the choice survive?", "It does if the error stays under 5 %, or under twice that as planned.")
    page.table(
        ("area", "condition", "error, %", "interval, ± %", "survives", ""),
        (
            (
                area,
                own["condition"].item(),
                *_values(own, "condition_", "error_percent", "half_width_percent"),
                _survives(own),
                own["condition_detail"].item(),
            )
            for area, own in _each(studied, "condition")
        ),
    )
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
        page.table(("area", "converters", "true H, s", "H seen, s", "error, %", "interval, ± %", "in place of"), rows)

    agreement = ", ".join(
        f"{number(studied['rank_agreement'].sel(area=area).item(), '.2f')} in {area}" for area in areas
    )
    page.heading(
        "Every bus as the only PMU",
        f"IDIR took {studied.attrs['idir_s']:.2g} s of simulation, and the covariance index, which needs none, "
        f"{studied.attrs['covariance_s']:.2g} s. Their rank correlation is {agreement}.",
    )
    for area in areas:
        own = studied.isel(bus=studied["bus_area"].values == area).sortby("idir")
        buses = (own.isel(bus=at) for at in range(own.sizes["bus"]))
        lines = (
            (
                bus["bus"].item(),
                *(number(bus[key].item(), ".3f") for key in ("idir", "covariance_index")),
                *_errors(bus),
            )
            for bus in buses
        )
        page.table(
            ("bus", "IDIR", "covariance index", *ERROR_HEADER), lines, folded=f"The {own.sizes['bus']} buses of {area}"
        )
    page.warnings += [
        *studied.attrs["warnings"].splitlines(),
        "The values are of the linearised case, and only as good as its models.",
    ]
    page.settings |= {"case": studied.attrs["case"], **json.loads(studied.attrs["settings"])}
    return page


def _each(studied: xr.Dataset, dimension: str) -> Iterator[tuple[str, xr.Dataset]]:
    for area in studied["area"].values.tolist():
        yield from ((area, studied.sel(area=area).isel({dimension: at})) for at in range(studied.sizes[dimension]))


def _card(area: str, own: xr.Dataset) -> tuple[str, str, str]:
    best = own.isel(pmus=int(np.argmax([len(buses.split()) for buses in own["set_buses"].values])))
    event, ambient = (number(best["set_error_percent"].sel(kind=kind).item(), ".1f", "%") for kind in KINDS)
    label = f"{area}, with H = {own['inertia_s'].item():.4g} s: PMUs at buses"
    return (
        label,
        best["set_buses"].item().replace(" ", ", "),
        f"Expect an error of {event} from events, {ambient} from ambient data.",
    )


def _values(own: xr.Dataset, prefix: str, *keys: str) -> list[str]:
    return [number(own[prefix + key].item()) for key in keys]


def _errors(own: xr.Dataset, prefix: str = "") -> list[Any]:
    values = [
        each for kind in KINDS for each in _values(own.sel(kind=kind), prefix, "error_percent", "half_width_percent")
    ]
    return [*values, number(float(own[f"{prefix}refused_percent"].max()), ".0f")]


def _survives(own: xr.Dataset) -> str:
    return (
        "–"
        if np.isnan(own["condition_refused_percent"].item())
        else "yes"
        if own["condition_survives"].item()
        else "NO"
    )
