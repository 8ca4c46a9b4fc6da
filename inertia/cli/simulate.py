"""``inertia simulate``."""

from __future__ import annotations

from dataclasses import fields
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import click

from inertia.cli.options import case_options, json_option, seed_option
from inertia.cli.output import formatted, print_json, print_table, print_warnings, progress_bar
from inertia.cli.usage import case_files, check_files, warn_unused
from inertia.errors import InputError

if TYPE_CHECKING:
    from inertia.grids import Grid, Scenario

# The flags that are fields of a Scenario, under the same name.
PASSED_ON = (
    *("load_memory_s", "reactive_noise_mvar", "turbine_noise", "turbine_memory_s", "dead_band_mhz"),
    *("phasors", "currents", "feeders"),
)


@click.command("simulate")
@click.argument("case")
@click.option(
    "--out", required=True, metavar="FILE", help="Write the record to a .csv, .csv.gz, .parquet, .xlsx or .nc file."
)
@seed_option
@case_options
@click.option(
    "--hydro",
    multiple=True,
    metavar="MACHINE",
    help="Give this machine a hydro governor, or every one with 'all'. Repeats.",
)
@click.option("--water-time-s", type=float, help="The hydro turbines' water starting time.  [default: 1.5]")
@click.option("--dead-band-mhz", type=float, default=0.0, help="The governors' dead band, on either side.")
@click.option("--inertia-seed", type=click.IntRange(0), help="Scale each machine's H by a draw from 0.7 to 1.3.")
@click.option(
    "--duration", type=float, help="The record's length, in seconds.  [default: 300, 30 with an event, 82 with a probe]"
)
@click.option("--rate", type=float, default=60.0, help="The reporting rate, in frames a second.")
@click.option(
    "--load-noise-mw",
    type=float,
    help="The standard deviation of each load's random variation.  [default: 5, 0 with an event or probe]",
)
@click.option(
    "--load-memory-s", type=float, default=0.0, help="The correlation time of the loads' variation; 0 is white noise."
)
@click.option(
    "--reactive-noise-mvar", type=float, default=0.0, help="The standard deviation of each load's reactive power."
)
@click.option(
    "--turbine-noise",
    type=float,
    default=0.0,
    help="Each turbine's random torque, as a fraction of its output; real units have 0.0003 to 0.0005.",
)
@click.option("--turbine-memory-s", type=float, default=1.0, help="The correlation time of turbine noise.")
@click.option("--step-bus", metavar="BUS", help="Switch a load on at this bus.")
@click.option("--step-mw", type=float, default=100.0, help="The size of the load step at --step-bus.")
@click.option("--trip", multiple=True, metavar="MACHINE", help="Take this machine off line. Repeats.")
@click.option("--ramped", is_flag=True, help="Replace the tripped output, so that only inertia and controls leave.")
@click.option("--event-time", type=float, default=10.0, help="The time of the load step or the trip, in seconds.")
@click.option("--force", metavar="MACHINE", help="Put a sine wave on this machine's mechanical power.")
@click.option("--force-hz", type=float, help="The frequency of the forced oscillation.")
@click.option("--force-mw", type=float, default=10.0, help="The amplitude of the forcing on the mechanical power.")
@click.option(
    "--probe",
    multiple=True,
    metavar="MACHINE",
    help="Pulse this machine's voltage reference; a second machine gets the opposite pulse.",
)
@click.option("--probe-pu", type=float, default=0.01, help="The height of the probing pulses.")
@click.option("--probe-width-s", type=float, default=0.02, help="The width of the probing pulses.")
@click.option("--modulate", metavar="BUS", help="Modulate a battery's power at this bus, for estimate --probe.")
@click.option("--modulate-mw", type=float, default=10.0, help="The amplitude of each tone of the modulation.")
@click.option(
    "--modulate-hz",
    type=float,
    multiple=True,
    help="A tone of the modulation. Repeats.  [default: 0.05, 0.1, 0.15, 0.2, 0.3, 0.45]",
)
@click.option(
    "--phasors", is_flag=True, help="Also record each machine's P, Q and voltage phasor, and each line's flow."
)
@click.option("--currents", is_flag=True, help="Record what --phasors does, and each machine's current phasor.")
@click.option("--feeders", is_flag=True, help="Also record the power that each load draws.")
@click.option("--pmu-noise", is_flag=True, help="Give the machines' phasors a real PMU's noise.")
@click.option(
    "--voltage-magnitude-noise", type=float, help="The noise on a machine's voltage magnitude, as a fraction of it."
)
@click.option("--voltage-angle-noise-rad", type=float, help="The noise on the angle of a machine's voltage.")
@click.option("--current-noise", type=float, help="The noise on a machine's current phasor, as a fraction of its mean.")
@click.option(
    "--frequency-noise-mhz",
    type=float,
    default=0.0,
    help="The standard deviation of the noise on measured frequencies.",
)
@click.option(
    "--power-noise-mw", type=float, default=0.0, help="The standard deviation of the noise on measured powers."
)
@click.option("--quantisation-mhz", type=float, default=0.0, help="The step to which frequency is rounded.")
@click.option("--missing-share", type=float, default=0.0, help="The fraction of frames that are lost; 2 % is 0.02.")
@click.option("--filter-delay-ms", type=float, default=0.0, help="The delay of the PMUs' filter on frequency.")
@click.option(
    "--voltage-noise-pu", type=float, default=0.0, help="The standard deviation of the noise on measured voltages."
)
@click.option(
    "--load-exponent",
    type=click.FloatRange(0, 3),
    default=2.0,
    help="The exponent by which the loads follow the voltage.",
)
@json_option
def command(case: str, out: str, seed: int, loading: dict[str, Any], as_json: bool, **given: Any) -> None:
    """Write a simulated record of CASE and its truth as JSON beside it.

    CASE is ieee39, ieee68, kundur or nordic44; or a PSS/E .raw file, or an ANDES .xlsx or .json one.
    """
    from inertia.grids import simulate
    from inertia.io.writing import RECORDING_ENDINGS, check_target, truth_path_of

    check_target(out, RECORDING_ENDINGS)
    check_files(case_files(case, loading), {"--out": out, "the truth": truth_path_of(out)})
    flags = SimpleNamespace(**given)
    _check_pairs(flags)
    scenario = _scenario(flags)
    _warn_of_unused(flags, scenario, loading["governors"])

    with progress_bar("Simulating") as progress:
        grid = _grid(case, loading, flags)
        simulation = simulate(grid, scenario, seed=seed, progress=lambda fraction: progress(fraction / 2))
        truth_path = simulation.save(out)

    print_warnings(grid.notes)
    if as_json:
        print_json({"file": out, "truth_file": str(truth_path), **simulation.truth})
    else:
        click.echo(f"Wrote {out} and {truth_path}.")
        _print(simulation.truth)


def _check_pairs(flags: SimpleNamespace) -> None:
    if flags.ramped and not flags.trip:
        raise InputError("--ramped needs a machine to take off line; name one with --trip.")
    if (flags.force is None) != (flags.force_hz is None):
        raise InputError("A forced oscillation needs both --force MACHINE and --force-hz.")
    if flags.water_time_s is not None and not flags.hydro:
        raise InputError("--water-time-s needs a hydro turbine; name its machine with --hydro, or --hydro all.")


def _grid(case: str, loading: dict[str, Any], flags: SimpleNamespace) -> Grid:
    from inertia.grids import load_grid

    water = {} if flags.water_time_s is None else {"water_time_s": flags.water_time_s}
    grid = load_grid(case, hydro=flags.hydro, **water, **loading).with_load_exponent(flags.load_exponent)
    return grid if flags.inertia_seed is None else grid.with_random_inertia(flags.inertia_seed)


def _scenario(flags: SimpleNamespace) -> Scenario:
    from inertia.grids import Forcing, LoadStep, Modulation, Probe, Scenario, Sensors, UnitTrip

    events: list[LoadStep | UnitTrip | Forcing | Probe | Modulation] = []
    events += [LoadStep(flags.step_bus, flags.step_mw, flags.event_time)] if flags.step_bus else []
    events += [UnitTrip(flags.trip, flags.event_time, flags.ramped)] if flags.trip else []
    events += [Forcing(flags.force, flags.force_hz, flags.force_mw)] if flags.force is not None else []
    events += [Probe(flags.probe, flags.probe_pu, flags.probe_width_s)] if flags.probe else []
    tones = {"tones_hz": flags.modulate_hz} if flags.modulate_hz else {}
    events += [Modulation(flags.modulate, flags.modulate_mw, **tones)] if flags.modulate is not None else []
    sudden = bool(flags.step_bus or (flags.trip and not flags.ramped))
    usual_s = flags.event_time + 20 if sudden else 82 if flags.probe else 300
    usual_mw = 0 if sudden or flags.probe else 5
    noise = {each.name: value for each in fields(Sensors) if (value := vars(flags).get(each.name)) is not None}
    return Scenario(
        duration_s=usual_s if flags.duration is None else flags.duration,
        rate_hz=flags.rate,
        load_noise_mw=usual_mw if flags.load_noise_mw is None else flags.load_noise_mw,
        events=tuple(events),
        sensors=Sensors.typical_pmu(**noise) if flags.pmu_noise else Sensors(**noise),
        **{key: getattr(flags, key) for key in PASSED_ON},
    )


def _warn_of_unused(flags: SimpleNamespace, scenario: Scenario, governors: bool) -> None:
    sensors = scenario.sensors
    noisy = sensors.frequency_noise_mhz or sensors.power_noise_mw or sensors.voltage_noise_pu or sensors.noisy_phasors
    needs = (
        (["step_mw"], flags.step_bus, "there is no --step-bus"),
        (["event_time"], flags.step_bus or flags.trip, "there is no --step-bus or --trip"),
        (["force_mw"], flags.force is not None, "there is no --force"),
        (["probe_pu", "probe_width_s"], flags.probe, "there is no --probe"),
        (["modulate_mw", "modulate_hz"], flags.modulate is not None, "there is no --modulate"),
        (["load_memory_s"], scenario.load_noise_mw or scenario.reactive_noise_mvar, "the loads do not vary"),
        (["turbine_memory_s"], scenario.turbine_noise, "there is no --turbine-noise"),
        (["dead_band_mhz"], governors, "the governors are off"),
        (["seed"], scenario.ambient or noisy or sensors.missing_share, "nothing in this record is random"),
    )
    for names, needed, reason in needs:
        if not needed:
            warn_unused(names, reason)


def _print(truth: dict[str, Any]) -> None:
    keys = ("inertia_s", "damping_pu", "frequency_response_mw_per_hz")
    rows = ([area, *(formatted(own[key], ".1f") for key in keys)] for area, own in truth["areas"].items())
    print_table(("area", "true H (s)", "true D (pu)", "response (MW/Hz)"), rows)
    for after in truth["trips"]:
        left = ", ".join(f"{area} {own['inertia_s']:.1f} s" for area, own in after["areas"].items())
        click.echo(
            f"The trip at {after['time_s']:g} s loses {after['loss_mw']:.0f} MW. "
            f"H after it: {left}, whole system {after['system_inertia_s']:.1f} s."
        )
