"""``inertia demo``."""

import click

from inertia.cli.options import json_option, seed_option
from inertia.cli.output import figure, print_json, print_table, progress_bar


@click.command("demo")
@seed_option
@click.option("--plot", default="inertia-demo.png", metavar="PICTURE", help="Where the figure goes.")
@json_option
def command(seed: int, plot: str, as_json: bool) -> None:
    """Simulate the 68-bus grid, pick pilots, estimate, and print truth beside estimate."""
    with progress_bar("Simulating and estimating") as progress:
        from inertia.estimation import estimate
        from inertia.grids import simulate
        from inertia.grids.published import published_events, published_grid, rank_area
        from inertia.plots.canvas import save_figure
        from inertia.plots.demo import AreaPanel, plot_demo

        progress(0.3)
        grid, events = published_grid(), published_events()
        ambient = simulate(grid, seed=seed)
        progress(0.7)
        pilots = {area: rank_area(grid, area, events).best for area in grid.areas}
        results = {area: estimate(ambient.recording, pilot, f"p_{area}_mw") for area, pilot in pilots.items()}
        truths = ambient.truth["areas"]
        panels = [
            AreaPanel(
                f"{area.upper()}, seen from {pilots[area]}",
                result.armax.time_s,
                result.armax.speed,
                result.armax.model.simulate(result.armax.power),
                {"true": truths[area]["inertia_s"], "estimated": result.inertia_s},
            )
            for area, result in results.items()
            if result.armax
        ]
        save_figure(plot_demo(panels, grid.nominal_hz), plot)

    if as_json:
        areas = {area: {"pilot": pilots[area], "truth": truths[area], **results[area].summary()} for area in results}
        print_json({"areas": areas, "plot": plot})
        return
    click.echo("IEEE 68-bus grid: pilots chosen on ten load steps, then 300 s of ambient data. Base 100 MVA.\n")
    rows = [
        (
            area.upper(),
            pilots[area],
            *(figure(value) for value in (truths[area]["inertia_s"], result.inertia_s)),
            *(figure(value) for value in (truths[area]["damping_pu"], result.damping_pu)),
        )
        for area, result in results.items()
    ]
    print_table(("area", "pilot", "true H (s)", "estimated H", "true D (pu)", "estimated D"), rows)
    click.echo(f"\nFigure: {plot}")
