"""``inertia simulate``."""

import click

from inertia.cli.options import json_option, seed_option
from inertia.cli.output import figure, print_json, print_table, progress_bar


@click.command("simulate")
@click.argument("case")
@click.option("--out", required=True, metavar="FILE", help="The record: .csv, .csv.gz or .parquet.")
@seed_option
@click.option("--governors/--no-governors", default=True, help="ieee68 without them is the published setting.")
@click.option("--duration", type=float, help="Seconds.  [default: 300, or 30 with an event]")
@click.option("--rate", type=float, default=60.0, help="Frames a second.")
@click.option("--load-noise-mw", type=float, help="Each load's random variation.  [default: 5, or 0 with an event]")
@click.option("--load-memory-s", type=float, default=0.0, help="Its correlation time; 0 is white noise.")
@click.option("--step-bus", metavar="BUS", help="Switch a load on at this bus.")
@click.option("--step-mw", type=float, default=100.0, help="Its size.")
@click.option("--event-time", type=float, default=10.0, help="When the event comes, in seconds.")
@click.option("--frequency-noise-mhz", type=float, default=0.0, help="Sensor noise.")
@click.option("--power-noise-mw", type=float, default=0.0, help="Sensor noise.")
@json_option
def command(
    case: str,
    out: str,
    seed: int,
    governors: bool,
    duration: float | None,
    rate: float,
    load_noise_mw: float | None,
    load_memory_s: float,
    step_bus: str | None,
    step_mw: float,
    event_time: float,
    as_json: bool,
    **sensors: float,
) -> None:
    """Write a simulated record of CASE (ieee68 or kundur), and its truth as JSON beside it."""
    from inertia.grids import LoadStep, Scenario, Sensors, load_grid, simulate

    events = (LoadStep(step_bus, step_mw, event_time),) if step_bus else ()
    scenario = Scenario(
        duration_s=(event_time + 20 if events else 300) if duration is None else duration,
        rate_hz=rate,
        load_noise_mw=(0 if events else 5) if load_noise_mw is None else load_noise_mw,
        load_memory_s=load_memory_s,
        events=events,
        sensors=Sensors(**sensors),
    )
    with progress_bar("Simulating") as progress:
        simulation = simulate(
            load_grid(case, governors), scenario, seed=seed, progress=lambda share: progress(share / 2)
        )
        truth_path = simulation.save(out)
    if as_json:
        print_json({"file": out, "truth_file": str(truth_path), **simulation.truth})
        return
    click.echo(f"Wrote {out} and {truth_path}.")
    keys = ("inertia_s", "damping_pu", "frequency_response_mw_per_hz")
    rows = ([area, *(figure(truth[key], ".1f") for key in keys)] for area, truth in simulation.truth["areas"].items())
    print_table(("area", "true H (s)", "true D (pu)", "response (MW/Hz)"), rows)
