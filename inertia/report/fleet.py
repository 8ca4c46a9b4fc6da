"""The report of learned units: each one's measured inertia beside its nameplate."""

from collections.abc import Sequence
from typing import Any

from inertia.plots.fleet import plot_nameplates
from inertia.report.page import Page, number, span


def units_page(units: Sequence[dict[str, Any]], warnings: Sequence[str]) -> Page:
    """One page, from each unit's summary."""
    page = Page("Inertia of the units")
    measured, unlike = (
        [unit for unit in units if unit["source"] == "measured"],
        [unit for unit in units if unit["disagrees"]],
    )
    energy, whole = (sum(unit["kinetic_energy_mws"] or 0 for unit in each) for each in (measured, units))
    page.answers(
        [
            ("Disagree with their nameplate", str(len(unlike)), ", ".join(unit["name"] for unit in unlike[:8])),
            (
                "Measured",
                f"{len(measured)} of {len(units)}",
                f"{100 * energy / (whole or 1):.0f} % of the kinetic energy",
            ),
        ]
    )
    page.heading(
        "Measured beside nameplate",
        "A unit disagrees if its nameplate lies outside the 95 % interval, and over 10 % from the measured value. "
        "Either its model is wrong, or the ratio of a current or voltage transformer is. "
        "Compare its MW with SCADA's to tell which.",
    )
    header = ("unit", "area", "nameplate, MW·s", "measured, MW·s", "95 % interval", "windows", "")
    page.table(header, map(_row, sorted(units, key=lambda unit: not unit["disagrees"])))
    if any(unit["nameplate_mws"] for unit in measured):
        page.figure(plot_nameplates(units), "Each measured unit's difference from its nameplate")
    page.warnings += [*warnings, *(f"{unit['name']}: {warning}" for unit in units for warning in unit["warnings"])]
    return page


def _row(unit: dict[str, Any]) -> tuple[Any, ...]:
    measured = unit["kinetic_energy_mws"] if unit["source"] == "measured" else None
    values = (
        number(unit["nameplate_mws"], ".0f"),
        number(measured, ".0f"),
        span(unit["kinetic_energy_interval_mws"], ".0f"),
    )
    return unit["name"], unit["area"], *values, unit["windows"], "disagrees" * unit["disagrees"]
