"""The report of a modal analysis."""

from collections.abc import Sequence
from typing import Any

from inertia.modal import ModalAnalysis
from inertia.modal.mode import SUSTAINED_PERCENT
from inertia.report.page import Page, number, span

MAX_RANKED = 8


def modes_page(result: ModalAnalysis) -> Page:
    """The least damped and the most dominant mode, and any forced oscillation; then all of them."""
    page, summary = Page("Oscillation modes"), result.summary()
    modes, cards = summary["modes"], []
    if modes:
        least = min(modes, key=lambda mode: mode["damping_percent"])
        for label, mode in {
            "Least damped mode": least,
            **({} if least is modes[0] else {"Most dominant mode": modes[0]}),
        }.items():
            value = f"{mode['frequency_hz']:.3f} Hz, {mode['damping_percent']:.1f} %"
            cards.append((label, value, ", ".join(filter(None, (mode["kind"], _verdict(mode))))))
    else:
        cards.append(("Natural modes", "None stands out", "Use a longer record, or more channels."))
    cards += [
        (
            "Forced oscillation",
            f"{each['frequency_hz']:.3f} Hz",
            _sentence(each["verdict"]) * (each["source_by"] == "hint"),
        )
        for each in summary["forced"]
    ]
    if result.method == "cca" and not result.forced:
        sustained = any(abs(mode["damping_percent"]) < SUSTAINED_PERCENT for mode in modes)
        verdict = ("Possible", "A mode this lightly damped may be forced.") if sustained else ("None found", "")
        cards.append(("Forced oscillation", *verdict))
    cards += [
        (f"Source at {flow['frequency_hz']:.3f} Hz", flow["source"] or "No clear source", _sentence(flow["verdict"]))
        for flow in summary["energy_flow"]
    ]
    page.answers(cards)

    page.heading("Evidence", f"By {result.method}, over {span(result.window_s)} s of {len(result.channels)} channels.")
    if modes:
        add_modes(page, modes)
    page.figure(result.plot(), "The fit or stabilisation diagram, the spectrum, and the mode shapes")
    for forced in (each for each in summary["forced"] if each["source_by"] == "hint"):
        page.heading(
            f"A hint of where the {forced['frequency_hz']:.3f} Hz oscillation is driven",
            "The score is each channel's fraction of the excitation. It is often wrong; call no plant on it alone.",
        )
        rows = (
            (each["channel"], number(each["source_score"], ".2f"), number(each["amplitude"], ".3g"))
            for each in forced["ranking"][:MAX_RANKED]
        )
        page.table(("channel", "source score", "amplitude, in its unit"), rows)
    for flow in summary["energy_flow"]:
        page.heading(f"Energy flow at {flow['frequency_hz']:.3f} Hz", f"In short, {flow['verdict']}. {flow['sign']}")
        lines = (
            (
                each["terminal"],
                number(each["flow_mw_rad_per_s"], "+.3g"),
                number(each["error_mw_rad_per_s"], ".2g"),
                number(each["mean_power_mw"]),
                "yes" if each["clear"] else "no",
            )
            for each in flow["ranking"][:MAX_RANKED]
        )
        page.table(("terminal", "flow, MW·rad/s", "standard error", "mean P, MW", "clear of the noise"), lines)
    page.warnings += result.warnings
    page.settings |= {
        "method": result.method,
        "channels": result.channels,
        "least_damping_percent": result.least_damping_percent,
    }
    return page


def add_modes(page: Page, modes: Sequence[dict[str, Any]]) -> None:
    """Add a table of modes, given as their summaries."""
    rows = (
        (
            number(mode["frequency_hz"], ".3f"),
            number(mode["damping_percent"]),
            span(mode["damping_interval_percent"]),
            number(100 * mode["energy_share"], ".0f"),
            mode["kind"],
            max(mode["shape"], key=lambda each: each["amplitude"])["channel"],
            _verdict(mode),
        )
        for mode in modes
    )
    page.table(("frequency, Hz", "damping, %", "95 % interval", "energy, %", "kind", "largest in", ""), rows)


def _sentence(phrase: str) -> str:
    return f"{phrase[0].upper()}{phrase[1:]}."


def _verdict(mode: dict[str, Any]) -> str:
    return "UNSTABLE" if mode["unstable"] else mode["verdict"]
