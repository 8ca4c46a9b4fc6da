"""``inertia simulate``."""

from typing import Any

import click

from inertia.cli.options import case_options, json_option, seed_option
from inertia.cli.output import figure, print_json, print_table, print_warnings, progress_bar
from inertia.errors import InputError


@click.command("simulate")
@click.argument("case")
@click.option("--out", required=True, metavar="FILE", help="The record: .csv, .csv.gz, .parquet or .nc.")
@seed_option
@case_options
@click.option("--hydro", multiple=True, metavar="MACHINE", help="Give this machine a hydro governor; repeat, or 'all'.")
@click.option("--water-time-s", type=float, help="The hydro turbines' water starting time.  [default: 1.5]")
@click.option("--dead-band-mhz", type=float, default=0.0, help="The governors' dead band, on either side.")
@click.option("--inertia-seed", type=click.IntRange(0), help="Scale each machine's H by a draw from 0.7 to 1.3.")
@click.option("--duration", type=float, help="Seconds.  [default: 300, 30 with an event, 82 with a probe]")
@click.option("--rate", type=float, default=60.0, help="Frames a second.")
@click.option(
    "--load-noise-mw", type=float, help="Each load's random variation.  [default: 5, 0 with an event or probe]"
)
@click.option("--load-memory-s", type=float, default=0.0, help="Its correlation time; 0 is white noise.")
@click.option("--reactive-noise-mvar", type=float, default=0.0, help="The random variation of each load's Q.")
@click.option(
    "--turbine-noise",
    type=float,
    default=0.0,
    help="Each turbine's random torque, as a fraction of its output; real units have 0.0003 to 0.0005.",
)
@click.option("--turbine-memory-s", type=float, default=1.0, help="The correlation time of turbine noise.")
@click.option("--step-bus", metavar="BUS", help="Switch a load on at this bus.")
@click.option("--step-mw", type=float, default=100.0, help="Its size.")
@click.option("--trip", multiple=True, metavar="MACHINE", help="Take this machine off line; repeat for several.")
@click.option("--ramped", is_flag=True, help="Replace the tripped output, so that only inertia and controls leave.")
@click.option("--event-time", type=float, default=10.0, help="When the event comes, in seconds.")
@click.option("--force", metavar="MACHINE", help="Put a sine wave on this machine's mechanical power.")
@click.option("--force-hz", type=float, help="Its frequency.")
@click.option("--force-mw", type=float, default=10.0, help="Its amplitude.")
@click.option(
    "--probe", multiple=True, metavar="MACHINE", help="Pulse its voltage reference; a second gets the opposite."
)
@click.option("--probe-pu", type=float, default=0.01, help="The pulses' height.")
@click.option("--probe-width-s", type=float, default=0.02, help="Their width.")
@click.option(
    "--phasors", is_flag=True, help="Also record each machine's P, Q and voltage phasor, and each line's flow."
)
@click.option("--currents", is_flag=True, help="Record what --phasors does, and each machine's current phasor.")
@click.option("--feeders", is_flag=True, help="Also record the power that each load draws.")
@click.option("--pmu-noise", is_flag=True, help="Give the machines' phasors a real PMU's noise.")
@click.option("--voltage-magnitude-noise", type=float, help="Noise on a machine's voltage, as a fraction of it.")
@click.option("--voltage-angle-noise-rad", type=float, help="Noise on the angle of a machine's voltage.")
@click.option("--current-noise", type=float, help="Noise on a machine's current phasor, as a fraction of its mean.")
@click.option("--frequency-noise-mhz", type=float, default=0.0, help="Sensor noise.")
@click.option("--power-noise-mw", type=float, default=0.0, help="Sensor noise.")
@click.option("--quantisation-mhz", type=float, default=0.0, help="The step to which frequency is rounded.")
@click.option("--missing-share", type=float, default=0.0, help="The share of frames lost; 2 % is 0.02.")
@click.option("--filter-delay-ms", type=float, default=0.0, help="The delay of the PMUs' filter on frequency.")
@click.option("--voltage-noise-pu", type=float, default=0.0, help="Sensor noise.")
@click.option("--load-exponent", type=click.FloatRange(0, 3), default=2.0, help="Loads go as voltage to this power.")
@json_option
def command(
    case: str,
    out: str,
    seed: int,
    loading: dict[str, Any],
    hydro: tuple[str, ...],
    water_time_s: float | None,
    dead_band_mhz: float,
    inertia_seed: int | None,
    duration: float | None,
    rate: float,
    load_noise_mw: float | None,
    load_memory_s: float,
    reactive_noise_mvar: float,
    turbine_noise: float,
    turbine_memory_s: float,
    step_bus: str | None,
    step_mw: float,
    trip: tuple[str, ...],
    ramped: bool,
    event_time: float,
    force: str | None,
    force_hz: float | None,
    force_mw: float,
    probe: tuple[str, ...],
    probe_pu: float,
    probe_width_s: float,
    phasors: bool,
    currents: bool,
    feeders: bool,
    pmu_noise: bool,
    load_exponent: float,
    as_json: bool,
    **sensors: float | None,
) -> None:
    """Write a simulated record of CASE and its truth as JSON beside it.

    CASE is ieee39, ieee68, kundur or nordic44; or a PSS/E .raw file, or an ANDES .xlsx or .json one.
    """
    from inertia.grids import Forcing, LoadStep, Probe, Scenario, Sensors, UnitTrip, load_grid, simulate

    if ramped and not trip:
        raise InputError("--ramped needs a machine to take off line; name one with --trip.")
    if (force is None) != (force_hz is None):
        raise InputError("A forced oscillation needs both --force MACHINE and --force-hz.")
    if water_time_s is not None:
        if not hydro:
            raise InputError("--water-time-s needs a hydro turbine; name its machine with --hydro, or --hydro all.")
        loading["water_time_s"] = water_time_s
    given = {name: value for name, value in sensors.items() if value is not None}
    events: list[LoadStep | UnitTrip | Forcing | Probe] = [LoadStep(step_bus, step_mw, event_time)] if step_bus else []
    events += [UnitTrip(trip, event_time, ramped)] if trip else []
    events += [Forcing(force, force_hz, force_mw)] if force is not None and force_hz is not None else []
    events += [Probe(probe, probe_pu, probe_width_s)] if probe else []
    sudden = bool(step_bus or (trip and not ramped))
    scenario = Scenario(
        duration_s=(event_time + 20 if sudden else 82 if probe else 300) if duration is None else duration,
        rate_hz=rate,
        load_noise_mw=(0 if sudden or probe else 5) if load_noise_mw is None else load_noise_mw,
        load_memory_s=load_memory_s,
        events=tuple(events),
        sensors=Sensors.typical_pmu(**given) if pmu_noise else Sensors(**given),
        dead_band_mhz=dead_band_mhz,
        phasors=phasors,
        currents=currents,
        feeders=feeders,
        reactive_noise_mvar=reactive_noise_mvar,
        turbine_noise=turbine_noise,
        turbine_memory_s=turbine_memory_s,
    )
    grid = load_grid(case, hydro=hydro, **loading).with_load_exponent(load_exponent)
    grid = grid if inertia_seed is None else grid.with_random_inertia(inertia_seed)
    with progress_bar("Simulating") as progress:
        simulation = simulate(grid, scenario, seed=seed, progress=lambda share: progress(share / 2))
        truth_path = simulation.save(out)
    print_warnings(grid.notes)
    if as_json:
        print_json({"file": out, "truth_file": str(truth_path), **simulation.truth})
        return
    click.echo(f"Wrote {out} and {truth_path}.")
    keys = ("inertia_s", "damping_pu", "frequency_response_mw_per_hz")
    rows = ([area, *(figure(truth[key], ".1f") for key in keys)] for area, truth in simulation.truth["areas"].items())
    print_table(("area", "true H (s)", "true D (pu)", "response (MW/Hz)"), rows)
    for after in simulation.truth["trips"]:
        left = ", ".join(f"{area} {truth['inertia_s']:.1f} s" for area, truth in after["areas"].items())
        click.echo(
            f"The trip at {after['time_s']:g} s loses {after['loss_mw']:.0f} MW. "
            f"H after it: {left}, whole system {after['system_inertia_s']:.1f} s."
        )
