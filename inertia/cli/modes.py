"""``inertia modes``."""

from typing import Any

import click

from inertia.cli.options import json_option, plot_option, reading_options, report_option
from inertia.cli.output import formatted, print_json, print_table, print_warnings, progress_bar, save_plot
from inertia.cli.usage import check_files, command_line
from inertia.errors import InputError, RefusalError

# Named here so that --help imports no numerical library; a test holds it equal to inertia.modal.METHODS.
METHODS = (
    "varpro",
    "prony",
    "esprit",
    "pencil",
    "multistage",
    "vector-frequency",
    "vector-time",
    "multistage-published",
    "cca",
)


@click.command("modes")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--signal",
    multiple=True,
    metavar="CH",
    help="A frequency, power or angle to find modes in. Repeats.  [default: all frequencies]",
)
@click.option(
    "--input", metavar="CH", help="Fit the response to this probing signal; the signals then default to the powers."
)
@click.option("--reference", metavar="CH", help="An angle to subtract from the other angles.")
@click.option(
    "--method",
    type=click.Choice(METHODS),
    help="The estimator: cca is for ambient data, and the others are for a ringdown.",
)
@click.option("--compare", is_flag=True, help="Run every method that suits the record, side by side.")
@click.option("--order", type=int, help="The number of poles, two a mode, in place of the method's own choice.")
@click.option("--block-rows", type=int, help="The block rows of the ambient method, cca, in place of its own choice.")
@click.option(
    "--band",
    "band_hz",
    type=(float, float),
    metavar="LOW HIGH",
    help="Report only the modes in this band, in Hz.  [default: 0.1 2 if ambient]",
)
@click.option(
    "--least-damping",
    "least_damping_percent",
    type=float,
    default=5.0,
    help="Flag the modes whose damping ratio is under this, in %.",
)
@plot_option("the fit, the spectrum and the mode shapes")
@report_option
@reading_options
@json_option
def command(
    files: tuple[str, ...],
    compare: bool,
    plot: str | None,
    report: str | None,
    reading: dict[str, Any],
    as_json: bool,
    **settings: Any,
) -> None:
    """Find the oscillation modes in FILE, and tell forced oscillations from them.

    A ringdown is used if there is one, and otherwise ambient data.
    """
    from inertia.io import read
    from inertia.modal import modes

    if compare and settings["method"]:
        raise InputError("--compare runs every method; leave out --method.")
    if compare and settings["input"]:
        raise InputError("--compare is for the methods that need no input; leave out --input.")
    check_files(files, {"--plot": plot, "--report": report})
    recording = read(files, **reading)
    result = modes(recording, **settings)
    summary = result.summary()
    if compare:
        summary["compare"] = _compare(recording, settings, summary)
    if report:
        from inertia.report import write_report

        write_report(result, report, command_line())
    save_plot(result.plot, plot)
    if as_json:
        print_json(summary)
    else:
        _print(summary)
    print_warnings(result.warnings)


def _compare(recording: Any, settings: dict[str, Any], chosen: dict[str, Any]) -> dict[str, Any]:
    """The modes and the fit by the method that was chosen, and by each other one for the same kind of record."""
    from inertia.modal import modes

    keys, first = ("modes", "fit_percent"), chosen["method"]
    others = [method for method in METHODS if method != first and "cca" not in (method, first)]
    found = {first: {key: chosen[key] for key in keys}}
    with progress_bar("Comparing") as progress:
        for done, method in enumerate(others):
            progress(done / len(others))
            settings = {**settings, "method": method}
            try:
                summary = modes(recording, **settings).summary()
                found[method] = {key: summary[key] for key in keys}
            except RefusalError as refusal:
                found[method] = {"modes": [], "fit_percent": None, "error": str(refusal)}
    return found


def _print(summary: dict[str, Any]) -> None:
    click.echo("By {}, from {:.4g} to {:.4g} s.\n".format(summary["method"], *summary["window_s"]))
    if summary["modes"]:
        print_table(
            ("Hz", "damping, %", "95 % interval", "energy", "kind", "largest in", ""), map(_row, summary["modes"])
        )
    else:
        click.echo("No natural mode stands out.")
    told = {forced["frequency_hz"] for forced in summary["forced"]}
    for forced in summary["forced"]:
        click.echo(f"\nForced oscillation at {forced['frequency_hz']:.4f} Hz: {forced['verdict']}.")
        if forced["harmonics_hz"]:
            click.echo(f"It has harmonics at {', '.join(f'{hz:.3f}' for hz in forced['harmonics_hz'])} Hz.")
        if forced["source_by"] == "hint":
            rows = (
                (each["channel"], formatted(each["source_score"], ".2f"), formatted(each["amplitude"], ".3g"))
                for each in forced["ranking"][:5]
            )
            print_table(("channel", "hint's score", "amplitude"), rows)
    for flow in summary["energy_flow"]:
        verdict = f": {flow['verdict']}" * (flow["frequency_hz"] not in told)
        click.echo(f"\nEnergy flow at {flow['frequency_hz']:.4f} Hz{verdict}.\n{flow['sign']}")
        print_table(("terminal", "flow, MW rad/s", "standard error", "mean P, MW"), map(_flow, flow["ranking"][:5]))
    if summary["poles"]:
        click.echo("\nThe reduced model's poles, each with its largest residue:")
        kept = (pole for pole in summary["poles"] if pole["in_reduced_model"])
        print_table(("pole, 1/s", "dominance, %", "residue", "in"), map(_pole, kept))
    if summary["halves"]:
        click.echo("\nEach half of the record on its own, as Hz (damping %):")
        print_table(("mode, Hz", "first half", "second half", "agree"), map(_halves, summary["halves"]))
    if "compare" in summary:
        click.echo()
        header = ("method", "fit, %", "modes, as Hz (damping %)")
        print_table(header, (_compared(method, found) for method, found in summary["compare"].items()))


def _row(mode: dict[str, Any]) -> tuple[str | None, ...]:
    interval = mode["damping_interval_percent"]
    return (
        f"{mode['frequency_hz']:.4f}",
        f"{mode['damping_percent']:.2f}",
        interval and "{:.2f} to {:.2f}".format(*interval),
        f"{100 * mode['energy_share']:.0f} %",
        mode["kind"],
        max(mode["shape"], key=lambda each: each["amplitude"])["channel"],
        "UNSTABLE" if mode["unstable"] else mode["verdict"],
    )


def _flow(flow: dict[str, Any]) -> tuple[str, ...]:
    return (
        flow["terminal"],
        f"{flow['flow_mw_rad_per_s']:+.3g}",
        f"{flow['error_mw_rad_per_s']:.2g}",
        f"{flow['mean_power_mw']:.1f}",
    )


def _halves(row: dict[str, Any]) -> tuple[str | None, ...]:
    seen = (row[key] and "{frequency_hz:.4f} ({damping_percent:.2f})".format(**row[key]) for key in ("first", "second"))
    return f"{row['frequency_hz']:.4f}", *seen, {True: "yes", False: "NO", None: None}[row["agree"]]


def _pole(pole: dict[str, Any]) -> tuple[str, ...]:
    largest = max(pole["residues"], key=lambda each: abs(complex(each["real"], each["imaginary"])))
    return (
        f"{pole['real_per_s']:.4f}" + f" ± {pole['imaginary_rad_per_s']:.4f}j" * bool(pole["imaginary_rad_per_s"]),
        f"{pole['dominance_percent']:.1f}",
        f"{complex(largest['real'], largest['imaginary']):.4g}",
        largest["channel"],
    )


def _compared(method: str, found: dict[str, Any]) -> tuple[str | None, ...]:
    ordered = sorted(found["modes"], key=lambda mode: mode["frequency_hz"])
    listed = "  ".join(f"{mode['frequency_hz']:.4f} ({mode['damping_percent']:.2f})" for mode in ordered)
    return method, formatted(found["fit_percent"], ".2f"), found.get("error") or listed
