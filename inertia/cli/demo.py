"""``inertia demo``."""

import click

from inertia.cli.options import json_option, plot_option, seed_option
from inertia.cli.output import formatted, print_json, print_table, progress_bar


@click.command("demo")
@seed_option
@plot_option("the fits and the estimates", "inertia-demo.png")
@json_option
def command(seed: int, plot: str, as_json: bool) -> None:
    """Simulate the 68-bus grid, pick pilots, estimate, and print truth beside estimate."""
    with progress_bar("Simulating and estimating") as progress:
        from inertia.estimation import estimate
        from inertia.grids import Scenario, simulate
        from inertia.grids.published_case import published_events, published_grid, rank_area
        from inertia.plots.demo import AreaPanel, plot_demo
        from inertia.plots.style import save_figure

        progress(0.3)
        grid, events = published_grid(), published_events()
        ambient = simulate(grid, Scenario(currents=True), seed=seed)
        progress(0.7)
        areas, panels, rows = {}, [], []
        for area, truth in ambient.truth["areas"].items():
            pilot = rank_area(grid, area, events).best
            result = estimate(ambient.recording, pilot, f"p_{area}_mw")
            fit, interval, published_s = result.refined, result.inertia_interval_s, result.published_inertia_s
            units = estimate(ambient.recording, units=[f"G{machine}" for machine in truth["machines"]])
            assert fit and interval and units.inertia_interval_s
            areas[area] = {"pilot": pilot, "truth": truth, **result.summary(), "by_units": units.summary()}
            inertias = (truth["inertia_s"], result.inertia_s, interval, published_s)
            by_units = units.inertia_s, units.inertia_interval_s
            panels.append(
                AreaPanel(
                    f"{area.upper()}, seen from {pilot}", fit.time_s, fit.speed, fit.simulated, *inertias, *by_units
                )
            )
            estimated = (
                "{:.1f} ({:.1f} to {:.1f})".format(value, *bounds)
                for value, bounds in (by_units, (result.inertia_s, interval))
            )
            others = map(formatted, (published_s, truth["damping_pu"], result.damping_pu))
            rows.append((area.upper(), pilot, formatted(truth["inertia_s"]), *estimated, *others))
        save_figure(plot_demo(panels, grid.nominal_hz), plot)

    if as_json:
        print_json({"areas": areas, "plot": plot})
        return
    click.echo("IEEE 68-bus grid: pilots chosen on ten load steps, then 300 s of ambient data. Base 100 MVA.\n")
    print_table(
        (
            "area",
            "pilot",
            "true H (s)",
            "unit by unit (95 %)",
            "from the pilot (95 %)",
            "published method",
            "true D",
            "estimated D",
        ),
        rows,
    )
    click.echo(f"\nFigure: {plot}")
