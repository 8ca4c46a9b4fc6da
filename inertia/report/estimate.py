"""The report of an estimate."""

from collections.abc import Mapping
from dataclasses import asdict

from inertia.estimation import Estimate, Rocof, UnitEstimate
from inertia.report.modes import add_modes
from inertia.report.page import Page, number, span


def estimate_page(
    results: Mapping[str, Estimate], rocofs: Mapping[str, Rocof] | None = None, system: Estimate | None = None
) -> Page:
    """One page for the areas' results, by name. A lone area may have no name."""
    page = Page("Inertia estimate")
    if system:
        note = f"95 %: {span(system.kinetic_energy_interval_mws, '.3g', 1e-3)} GW·s"
        page.answers([("The whole system", number(system.kinetic_energy_mws / 1000, ".3g", "GW·s"), note)])
    for name, result in results.items():
        of, interval = f" of {name}" * bool(name), result.inertia_interval_s
        energy_note = (
            f"95 %: {span(result.kinetic_energy_interval_mws, '.3g', 1e-3)} GW·s"
            if interval
            else "This method gives no interval."
        )
        cards = [
            (f"Kinetic energy{of}", number(result.kinetic_energy_mws / 1000, ".3g", "GW·s"), energy_note),
            (
                f"H on {result.base_mva:g} MVA",
                number(result.inertia_s, ".4g", "s"),
                f"95 %: {span(interval, '.4g')} s" * bool(interval),
            ),
            (
                "Frequency response",
                number(result.frequency_response_mw_per_hz, ".0f", "MW/Hz"),
                "D cannot be told apart." if result.damping_pu is None else f"D = {result.damping_pu:.4g} pu",
            ),
        ]
        if any(unit.nameplate_mws is not None for unit in result.units):
            cards.append(("Measured", number(result.measured_percent, ".0f", "%"), "The rest is by nameplate."))
        if bounds := result.unmetered_interval_mws:
            note = f"95 %: {span(bounds, '.3g', 1e-3)} GW·s"
            cards.append(("Not in the register", number((result.unmetered_mws or 0) / 1000, ".3g", "GW·s"), note))
        if rocof := (rocofs or {}).get(name):
            margin = (
                f"Margin to {rocof.limit_hz_per_s:g} Hz/s: {rocof.margin_hz_per_s:+.2f}" if rocof.limit_hz_per_s else ""
            )
            cards.append(
                (f"RoCoF after losing {rocof.loss_mw:g} MW", number(rocof.rocof_hz_per_s, ".2f", "Hz/s"), margin)
            )
        page.answers(cards)
    for name, result in results.items():
        _add_evidence(page, name, result)
    return page


def _unit_row(unit: UnitEstimate) -> tuple[str, ...]:
    energy = number(unit.kinetic_energy_mws, ".0f"), span(unit.kinetic_energy_interval_mws, ".0f")
    fit = number(unit.diagnostics.fit_percent if unit.diagnostics else None, ".0f")
    return unit.name, number(unit.output_mw, ".0f"), *energy, number(unit.nameplate_mws, ".0f"), fit, unit.remark


def _add_evidence(page: Page, name: str, result: Estimate) -> None:
    of, prefix = f" for {name}" * bool(name), f"{name}: " * bool(name)
    source = "ambient data" if result.event_s is None else f"the event at {result.event_s:.2f} s"
    source = "a known modulation" if result.method == "probe" else source
    text = f"From {source}, over {span(result.window_s)} s, by the {result.method} method. "
    if result.units:
        text += (
            "A unit's turbine noise moves its rotor too, so a model that misses part of the speed may still be right."
        )
    else:
        part = "'s answer to the probe" * (result.method == "probe")
        text += f"Its model reproduces {result.fit_percent:.0f} % of the frequency{part}."
    if result.refined and result.armax:
        text += f" The published method gives H = {result.armax.inertia_s:.4g} s."
    page.heading(f"Evidence{of}", text)
    if result.units:
        header = ("unit", "output, MW", "kinetic energy, MW·s", "95 % interval", "nameplate", "fit, %", "")
        page.table(header, map(_unit_row, result.units))
    page.figure(result.plot(), "The signals, the fit, and what decides H")
    if result.refined and len(result.frequency_channels) > 1:
        weights = zip(result.frequency_channels, result.refined.pmu_weights, strict=True)
        page.table(
            ("PMU", "weight in the centre of inertia"),
            ((channel, number(weight, ".2f")) for channel, weight in weights),
        )
    if result.armax:
        rows = (
            (each.order, number(each.fit_percent), each.dropped or "kept" * (each.order == result.armax.order))
            for each in result.armax.candidates
        )
        page.table(("order", "fit, %", ""), rows, folded="The published method's ARMAX orders")
    if result.modes:
        page.heading(f"Oscillations in the window{of}")
        add_modes(page, [mode.summary(result.mode_channels) for mode in result.modes])
    page.warnings += [prefix + warning for warning in result.warnings]
    keys = ("method", "frequency_channels", "power_channels", "base_mva", "nominal_hz")
    page.settings |= {prefix + key: getattr(result, key) for key in keys}
    if result.method == "armax" and result.armax:
        page.settings[f"{prefix}armax"] = asdict(result.armax.settings)
