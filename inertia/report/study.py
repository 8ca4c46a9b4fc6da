"""The report of a placement study: the advice, for a manager. `study_evidence` adds what an engineer checks it by."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from inertia.grids.backends.simple_case import DETAIL
from inertia.grids.model import BASE_MVA
from inertia.io.stored_study import area_title, bus_titles, chosen_buses, completed, max_error_percent
from inertia.plots.study import plot_study
from inertia.plots.study_map import plot_parts
from inertia.report.page import Page, number
from inertia.report.study_evidence import ERROR_HEADER, add_evidence, errors

LARGEST_PLANTS = 3


def study_page(studied: xr.Dataset) -> Page:
    """The answer and its warnings, what to meter, and the map; then the evidence."""
    studied = completed(studied)
    page, areas, buses = (
        Page(f"Where to put PMUs on {studied.attrs['case']}"),
        studied["area"].values.tolist(),
        bus_titles(studied),
    )
    page.text(_overview(studied))
    page.answers(_card(studied, area, buses) for area in areas)
    warnings = studied.attrs["warnings"].splitlines()
    page.alert([*_fragile(studied), *(each for each in warnings if not each.startswith(DETAIL))])
    if "unit_pmus" in studied.dims:
        _add_metering(page, studied, buses)
    page.heading(
        "The map, and what each PMU buys",
        "The drawing follows the wires, not the geography. A bus's colour is the cost that the pilots were chosen "
        "by: its mean error, plus a quarter of its interval's half-width. The errors below it are of simulated "
        "records that played no part in finding the sets.",
    )
    page.figure(
        plot_study(studied), "The network coloured by each bus's cost, and the error against the number of PMUs"
    )
    if studied.sizes.get("part"):
        _add_split(page, studied, buses)
    if "unit_pmus" in studied.dims:
        _add_generators(page, studied, buses)
    add_evidence(page, studied, buses)
    page.warnings_heading = "Warnings on the model"
    page.warnings += [each for each in warnings if each.startswith(DETAIL)]
    page.warnings.append(
        "The values are of the linearised case, and only as good as its models; a real grid may do worse."
    )
    page.settings |= {
        "case": studied.attrs["case"],
        "model": studied.attrs.get("model"),
        **json.loads(studied.attrs["settings"]),
    }
    return page


def _gws(inertia_s: float) -> str:
    energy = inertia_s * BASE_MVA / 1000
    return number(energy, ",.0f" if energy >= 100 else ".1f" if energy >= 1 else ".2f")


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{('es' if thing.endswith('s') else 's') * (count != 1)}"


def _overview(studied: xr.Dataset) -> str:
    met, count = studied["meets_target"].values.astype(bool), studied.sizes["area"]
    chosen = [bus for area in studied["area"].values[met].tolist() for bus in chosen_buses(studied, area)]
    have = int(studied["installed"].sel(bus=chosen).sum())
    opening = f"The grid stores {_gws(studied['inertia_s'].sum().item())} GW·s in {_counted(count, 'area')}."
    target = f"within a mean error of {max_error_percent(studied):g} %"
    if not met.any():
        return f"{opening} No set of pilot buses that was found measures any area {target}."
    which = (
        "every area" if met.all() else f"{met.sum()} of them, with {_gws(studied['inertia_s'].values[met].sum())} GW·s,"
    )
    pmus = _counted(len(chosen), "pilot PMU") + f", {have} of them installed," * bool(have)
    return f"{opening} {pmus} can measure {which} {target}, if the generators' power is metered too."


def _card(studied: xr.Dataset, area: str, buses: dict[str, str]) -> tuple[str, str, str]:
    own, chosen = studied.sel(area=area), chosen_buses(studied, area)
    label = ": ".join(filter(None, [own["area_name"].item(), f"{area}, with H = {own['inertia_s'].item():.4g} s"]))
    if own["meets_target"].item():
        event, ambient = own["set_error_percent"].sel(pmus=len(chosen)).values * own["inertia_s"].item() / 100
        advice = (
            f"{_counted(len(chosen), 'PMU')}, at {' and '.join(buses[bus] for bus in chosen)}. Expect to be "
            f"{_gws(event)} GW·s off after events, and {_gws(ambient)} in quiet times, with "
            f"intervals of up to ±{own['set_half_width_percent'].sel(pmus=len(chosen)).max().item():.0f} %."
        )
    else:
        advice = f"No pilot buses stay within {max_error_percent(studied):g} %. {_other_way(studied, area)}"
    return label, f"{_gws(own['inertia_s'].item())} GW·s", advice


def _units_needed(studied: xr.Dataset, area: str) -> tuple[int, bool, str]:
    """The fewest PMUs on generators that meet the target alone, and True, or all those tried; and their sure GW·s."""
    own = studied[["unit_error_percent", "unit_vouched_s"]].sel(area=area).dropna("unit_pmus")
    good = own["unit_error_percent"].values <= max_error_percent(studied)
    count = 1 + int(np.argmax(good)) if good.any() else good.size
    return count, bool(good.any()), _gws(own["unit_vouched_s"].values[:count].sum())


def _other_way(studied: xr.Dataset, area: str) -> str:
    if "unit_pmus" not in studied.dims:
        return ""
    parts, ways = studied.isel(part=studied["part_area"].values == area), []
    if parts.sizes["part"] and parts["part_meets_target"].all():
        pmus = sum(len(each.split()) for each in parts["part_pilots"].values)
        ways.append(f"split it in {parts.sizes['part']}, with {_counted(pmus, 'pilot PMU')}")
    count, enough, vouched = _units_needed(studied, area)
    ways += [f"meter its generators, with {_counted(count, 'PMU')}"] * enough
    if ways:
        return f"Instead, {'; or '.join(ways)}."
    return f"Nor do PMUs on {_counted(count, 'plant')}, which vouch for {vouched} GW·s."


def _fragile(studied: xr.Dataset) -> Iterator[str]:
    for area in studied["area"].values[studied["meets_target"].values.astype(bool)].tolist():
        if lost := studied["condition"].values[studied["condition_survives"].sel(area=area).values == 0].tolist():
            yield f"In {area_title(studied, area)}, the recommended PMUs miss the target under: {', '.join(lost)}."


def _add_metering(page: Page, studied: xr.Dataset, buses: dict[str, str]) -> None:
    page.heading(
        "What must be metered",
        "There are two ways. Pilot buses give the frequency, and then every synchronous machine's active power is "
        "needed too, time-stamped and at the PMUs' rate. PMUs on generators give voltage and current phasors, one "
        "PMU a plant, and need no pilot. Plants left out are then missed, unless a register gives their nameplates "
        "and who is on line.",
    )
    rows = []
    for area in studied["area"].values.tolist():
        nodes = studied.sel(node=studied["bus"].values[studied["bus_area"].values == area])
        plants, (count, enough, vouched) = int(nodes["node_has_machine"].sum()), _units_needed(studied, area)
        pilots = " and ".join(buses[bus] for bus in chosen_buses(studied, area))
        rows.append(
            (
                area_title(studied, area),
                pilots if studied["meets_target"].sel(area=area).item() else "none is good enough",
                f"{_counted(int(nodes['node_machines'].sum()), 'machine')} in {_counted(plants, 'plant')}",
                _counted(count, "plant") + ", which miss the target" * (not enough),
                vouched,
            )
        )
    page.table(("area", "frequency at", "and the power of", "or phasors at", "vouching for, GW·s"), rows)


def _add_split(page: Page, studied: xr.Dataset, buses: dict[str, str]) -> None:
    page.heading(
        "Areas that do not move as one",
        "Their machines swing against each other too slowly for one frequency to stand for them all. Each part below "
        "is an area of its own, with its own pilots.",
    )
    rows = []
    for name in studied["part"].values.tolist():
        own, inside = studied.sel(part=name), studied["bus"].values[studied["bus_part"].values == name]
        plants = studied["node_inertia_s"].sel(node=inside).to_series().nlargest(LARGEST_PLANTS)
        rows.append(
            (
                name,
                _gws(own["part_inertia_s"].item()),
                f"{_counted(inside.size, 'bus')}, with {', '.join(buses[bus] for bus in plants[plants > 0].index)}",
                " and ".join(buses[bus] for bus in own["part_pilots"].item().split()),
                "yes" if own["part_meets_target"].item() else "NO",
                *errors(own, "part_")[::2],
            )
        )
    page.table(("part", "GW·s", "holds", "pilots", "within the target", *ERROR_HEADER[::2]), rows)
    members = (
        (name, ", ".join(studied["bus"].values[studied["bus_part"].values == name])) for name in studied["part"].values
    )
    page.table(("part", "buses"), members, folded="Each part's buses")
    page.figure(plot_parts(studied), "The network coloured by the proposed parts")


def _add_generators(page: Page, studied: xr.Dataset, buses: dict[str, str]) -> None:
    page.heading(
        "Which generators to meter",
        "A PMU vouches for the low end of its plant's 95 % interval, from ten quiet minutes. The area's error is with "
        "that PMU and all above it. Nameplates are taken to be 14 % off one by one, and 4 % off together.",
    )
    header = ("PMU", "plant", "GW·s", "vouched for, GW·s", "its error, %", "area's error, %", "with a register, %")
    for area in studied["area"].values.tolist():
        own = studied.sel(area=area)
        keys = ("bus", "inertia_s", "vouched_s", "own_error_percent", "error_percent", "register_error_percent")
        columns = zip(own["unit_pmus"].values, *(own[f"unit_{key}"].values for key in keys), strict=True)
        rows = [
            (at, buses[bus], _gws(true), _gws(sure), *map(number, rest))
            for at, bus, true, sure, *rest in columns
            if bus
        ]
        page.table(header, rows, folded=f"{area_title(studied, area)}: {rows[0][1]} first")
