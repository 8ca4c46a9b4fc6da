"""The one entry to every estimator."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from inertia.areas import Area
from inertia.errors import InputError, RefusalError
from inertia.estimation.area_input import AreaSignals, area_signals, signals_of
from inertia.estimation.boundary.signals import AreaBoundary, pick_boundary
from inertia.estimation.data_checks import largest_event, screen
from inertia.estimation.mode_warnings import area_modes, with_modes
from inertia.estimation.published import ArmaxSettings, run_armax
from inertia.estimation.refined.estimator import run_refined
from inertia.estimation.result import Estimate
from inertia.estimation.units.area import AreaUnits, area_units
from inertia.estimation.units.terminals import terminals_with_phasors
from inertia.io.overwriting import Place
from inertia.io.reading import Source, as_recording, pointing_to_read
from inertia.io.registers.register_file import as_register
from inertia.recording import Channels, Recording, as_patterns
from inertia.register import Register
from inertia.spelling import names_flags, spelled

MIN_PUBLISHED_AMBIENT_S = 55.0
METHODS = ("refined", "armax", "units")
MAX_SHIFT_S = 0.12  # between frequency and ties; more than a PMU's filter is a clock's error
UNITS_HINT = "These powers come with phasors, from which each unit's inertia is measured more surely; try"
ARMAX_CAVEAT = (
    "The published method has no interval, and counts governor droop as D. At a good bus its H is mostly within 12 %; "
    "with governors, at a poor bus or with the slope's decay left in, it can be 40 % off or more."
)


def estimate(
    recording: Source,
    frequency: Channels = None,
    power: Channels = None,
    *,
    units: Channels = None,
    register: Register | Place | None = None,
    area: str | None = None,
    ties: Channels = None,
    loss_mw: float | None = None,
    voltage: Channels = None,
    loads: Channels = None,
    probe: Channels = None,
    method: str = "refined",
    base_mva: float | None = None,
    armax: ArmaxSettings | None = None,
) -> Estimate:
    """Estimate an area's inertia and damping, from an event in a recording or from ambient data.

    Parameters
    ----------
    recording : Recording, path, list of paths, DataFrame or Dataset
        Anything but a Recording is read as :func:`inertia.read` would, which also takes the options for reading.
    frequency : str or list of str, optional
        Names, wildcards or column numbers. The first is the pilot bus; more PMUs narrow the interval.
    power : str or list of str, optional
        The electrical powers of the area's generators, which are summed.
    units : str or list of str, optional
        In place of both: the terminals of its generators or plants, each of which is measured by its own voltage
        phasor with its current phasor, or with P and Q. Wildcards serve, and ``"A+B"`` is one plant behind two.
    register : path or Register, optional
        A table of all the units, metered or not. H is then their total: measured where a PMU vouches for it, and by
        nameplate elsewhere.
    area : str, optional
        One of the register's areas; by default the total is over them all.
    ties : str or list of str, optional
        The area's tie-line flows, positive outwards. Beside ``power`` or ``units`` they are a reference against
        turbine noise. Alone they stand in for ``power``, for events outside the area, which are pooled.
        With a ``register`` and a ``frequency`` they also give the inertia that the register lacks.
    loss_mw : float, optional
        In place of ``power``: the size of a trip in MW, positive for lost generation. H is then the whole system's.
    voltage : str or list of str, optional
        With ``ties``, ``probe`` or ``loss_mw``: voltage magnitudes near the loads, by which the load's response is
        taken out.
    loads : str or list of str, optional
        The powers of load feeders. Beside ``power`` or ``units`` they are a reference too. With ``ties`` or ``probe``
        alone they take the load's noise out, and default to the powers at the terminals of ``voltage``.
    probe : str or list of str, optional
        Known injections, positive into the grid. Alone they give the whole system's inertia; beside ``power`` or
        ``units`` they are a reference.
    method : {"refined", "armax", "units"}
        ``"armax"`` is the published pipeline, whose settings are ``armax``. The refined result shows its value too.
        With ``units`` it need not be given.
    base_mva : float, optional
        The base of H and D, in MVA; by default the recording's, which is 100 unless it was read with another.
    armax : ArmaxSettings, optional
        The settings of the published method.

    Returns
    -------
    Estimate
        H in seconds and as kinetic energy, its 95 % interval, the damping, the modes, and the diagnostics.

    Raises
    ------
    InputError
        A channel or a setting is wrong.
    RefusalError
        The data cannot support an answer; the message says why.

    Examples
    --------
    A load step on Kundur's grid, whose first area has H = 117 s on 100 MVA:

    >>> import inertia
    >>> from inertia.grids import LoadStep, Scenario
    >>> step = Scenario(duration_s=30, rate_hz=30, load_noise_mw=0, events=(LoadStep("9"),))
    >>> result = inertia.estimate(inertia.simulate("kundur", step).recording, "f_bus6_hz", "p_area1_mw")
    >>> low, high = result.inertia_interval_s
    >>> bool(low < 117 < high), round(result.event_s)
    (True, 10)
    """
    channels = {"power": power, "units": units, "ties": ties, "voltage": voltage, "loads": loads, "probe": probe}
    named: dict[str, Any] = {key: as_patterns(patterns) for key, patterns in channels.items()}
    if register is not None:
        named["register"] = as_register(register) if area is None else as_register(register).of_area(area)
    elif area is not None:
        raise InputError("`area` chooses among the areas of a register; give --register too.")
    recording = as_recording(recording, base_mva)
    with pointing_to_read():
        signals = pick_signals(recording, Area("", as_patterns(frequency), **named), base_mva, loss_mw)
    if (named["units"] or register) and armax is not None:
        signals = signals.warn("`armax` has no effect, as each unit is measured by its own phasors.")
    return estimate_signals(signals, method=method, armax=armax)


def pick_signals(
    recording: Recording, area: Area, base_mva: float | None = None, loss_mw: float | None = None
) -> AreaSignals:
    """Pick the channels that an area names. One with no name was made from arguments, which are held to the letter."""
    area, notes = _usable(area, loss_mw) if area.name else (area, [])
    references: dict[str, Any] = {"ties": area.ties, "loads": area.loads, "probe": area.probe}
    if area.by_units:
        if area.power or (area.voltage and not _shows_unmetered(area)) or loss_mw is not None:
            raise InputError(
                "--unit and --register take each generator by itself; leave out --power, --loss-mw and --voltage."
            )
        units = area_units(recording, area.units, area.frequency, base_mva, register=area.register, **references)
        boundary = pick_boundary(recording, area, base_mva) if _shows_unmetered(area) else None
        signals: AreaSignals = replace(units, boundary=boundary)
    elif (area.ties or area.probe) and not area.power and loss_mw is None:
        if area.ties and area.probe:
            raise InputError(
                "--probe gives the whole system's inertia, and --tie an area's; give one, or --power or --unit too."
            )
        signals = pick_boundary(recording, area, base_mva)
    elif area.name and loss_mw is None:
        signals = signals_of(recording, area, base_mva)
    else:
        signals = area_signals(
            recording, area.frequency, area.power, base_mva, loss_mw=loss_mw, voltage=area.voltage, **references
        )
    by_pilot = signals.input_kind == "generators" and not area.by_units
    if by_pilot and (terminals := terminals_with_phasors(recording, signals.power_names)):
        notes.append(f"{UNITS_HINT} {_as_units(terminals)}")
    return replace(signals, warnings=tuple(map(spelled, (*signals.warnings, *notes))))


def _shows_unmetered(area: Area) -> bool:
    return bool(area.register and area.ties and area.frequency)


def _usable(area: Area, loss_mw: float | None) -> tuple[Area, list[str]]:
    """Set aside those of an area's channels that this estimate has no use for, with a warning."""
    if loss_mw is not None:
        keys = [key for key in ("power", "units", "register", "ties", "loads", "probe") if getattr(area, key)]
        note = (
            f"--loss-mw stands in for the area's own channels, so these of its keys were not used: {', '.join(keys)}."
        )
        return replace(area, power=(), units=(), register=None, ties=(), loads=(), probe=()), [note] * bool(keys)
    if area.voltage and (area.power or area.by_units) and not _shows_unmetered(area):
        return replace(area, voltage=()), ["The area's voltage was not used; it corrects only ties or a known loss."]
    return area, []


def _as_units(terminals: Sequence[str]) -> str:
    """The first few terminals, as the reader would give them."""
    shown, more = terminals[:3], ["…"] * (len(terminals) > 3)
    if names_flags():
        return " ".join([*(f"--unit {shlex.quote(name)}" for name in shown), *more])
    return f"`units=[{', '.join([*map(repr, shown), *more])}]`"


def estimate_signals(
    signals: AreaSignals,
    *,
    method: str = "refined",
    armax: ArmaxSettings | None = None,
    compare: bool = True,
    modes: bool = True,
) -> Estimate:
    """Estimate from signals that are already picked.

    Without ``compare`` neither the published value nor the unmetered inertia is worked out, and without ``modes`` no
    oscillation is looked for.
    """
    if method not in METHODS:
        raise InputError(f'The method is one of {", ".join(METHODS)}, not "{method}".')
    if isinstance(signals, AreaUnits):
        if method == "armax":
            raise InputError("--method armax works on --frequency and --power; leave it out with --unit.")
        result = _from_units(signals, compare)
    elif method == "units":
        raise InputError("--method units needs the generators' terminals; name them with --unit.")
    elif isinstance(signals, AreaBoundary):
        result = _from_boundary(signals, method, armax or ArmaxSettings(), compare)
    else:
        try:
            signals, result = _from_pilot(signals, method, armax or ArmaxSettings(), compare)
        except RefusalError as refusal:
            hints = [warning for warning in signals.warnings if warning.startswith(UNITS_HINT)]
            raise RefusalError(" ".join([str(refusal), *hints])) from None
    if modes:
        first, last = (max(0, round((at_s - signals.start_s) * signals.rate_hz)) for at_s in result.window_s)
        with suppress(RefusalError):
            result = with_modes(result, area_modes(signals.cut(slice(first, last + 1))))
    units = tuple(replace(unit, warnings=tuple(map(spelled, unit.warnings))) for unit in result.units)
    return replace(result, units=units, warnings=tuple(map(spelled, result.warnings)))


# These two import their estimators themselves, so that a pilot's estimate need not wait for them to load.
def _from_units(signals: AreaUnits, compare: bool) -> Estimate:
    from inertia.estimation.units.estimator import run_units

    if not compare:
        return run_units(signals)
    from inertia.estimation.boundary.unmetered import with_unmetered

    return with_unmetered(run_units(signals), signals)


def _from_boundary(signals: AreaBoundary, method: str, armax: ArmaxSettings, compare: bool) -> Estimate:
    """Estimate from a probe or from ties. The pilot's fit serves ties with no voltage, a fault, or a wrong clock."""
    from inertia.estimation.boundary.probe import run_probe
    from inertia.estimation.boundary.ties import NoEventError, run_ties, with_wider_fit

    if signals.input_kind == "probe":
        if method == "armax":
            raise InputError("--method armax works on --frequency and --power; leave it out with --probe alone.")
        return run_probe(signals)
    if method == "armax":
        return _from_pilot(signals, method, armax, compare)[1]
    try:
        result = run_ties(signals)
    except NoEventError:
        unused = ["--load was not used; with --tie it needs a --voltage, and an event that is no fault."]
        return _from_pilot(signals.warn(*unused * bool(signals.named_feeders)), method, armax, compare)[1]
    except RefusalError as refusal:
        with suppress(RefusalError):
            return _from_pilot(signals, method, armax, compare)[1]
        raise refusal from None
    first, last = (round((at_s - signals.start_s) * signals.rate_hz) for at_s in result.window_s)
    with suppress(RefusalError):
        wider = _from_pilot(signals.cut(slice(first, last + 1)), method, armax, compare)[1]
        assert wider.refined is not None
        return wider if abs(wider.refined.time_shift_s) > MAX_SHIFT_S else with_wider_fit(result, wider)
    return result


def _from_pilot(signals: AreaSignals, method: str, armax: ArmaxSettings, compare: bool) -> tuple[AreaSignals, Estimate]:
    """Estimate from a pilot bus. Return the part of the signals that screening kept, too."""
    signals, onsets = screen(signals)
    onset = largest_event(signals, onsets)
    if signals.loss_pu is not None:
        signals, onsets = _with_loss(signals, signals.loss_pu, onset)
    if method == "armax":
        return signals, _published(signals, onset, armax)
    result = run_refined(signals, onsets)
    if compare:
        with suppress(RefusalError):
            _check_published_length(signals, onset)
            result = replace(result, armax=run_armax(signals, onset, armax))
    return signals, result


def _with_loss(signals: AreaSignals, loss_pu: float, onset: int | None) -> tuple[AreaSignals, list[int]]:
    """Put a known loss in the power's place, as a step in the load on the machines that remain."""
    if onset is None:
        raise RefusalError("No event was found in the frequency, so --loss-mw has no instant to apply to.")
    drift = signals.pilot[onset : onset + round(4 * signals.rate_hz)].mean() - signals.pilot[onset - 1]
    if drift * loss_pu > 0:
        moves = "rises" if drift > 0 else "falls"
        raise RefusalError(
            f"The frequency {moves}, so the sign is reversed: --loss-mw is positive for lost generation."
        )
    return replace(signals, power=loss_pu * (np.arange(signals.power.size) > onset)), [onset]


def _check_published_length(signals: AreaSignals, onset: int | None) -> None:
    if onset is None and signals.duration_s < MIN_PUBLISHED_AMBIENT_S:
        raise RefusalError(
            f"The record is too short: it has {signals.duration_s:.3g} s and no event, and the published method, which "
            "gives no interval, needs about a minute. The default method can try."
        )


def _published(signals: AreaSignals, onset: int | None, settings: ArmaxSettings) -> Estimate:
    _check_published_length(signals, onset)
    if signals.references is not None or signals.voltages is not None:
        signals = signals.warn("The published method has no use for references or voltages, and left them out.")
    diagnostics = run_armax(signals, onset, settings)
    return Estimate(
        method="armax",
        inertia_s=diagnostics.inertia_s,
        damping_pu=diagnostics.damping_pu,
        frequency_response_pu=diagnostics.damping_pu,
        fit_percent=diagnostics.best.fit_percent or 0.0,
        base_mva=signals.base_mva,
        nominal_hz=signals.nominal_hz,
        frequency_channels=signals.frequency_names[:1],
        power_channels=signals.power_names,
        window_s=(float(diagnostics.time_s[0]), float(diagnostics.time_s[-1])),
        event_s=None if onset is None else signals.time_of(onset),
        warnings=(*signals.warnings, ARMAX_CAVEAT),
        armax=diagnostics,
    )
