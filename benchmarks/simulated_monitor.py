"""The monitor's logic on a simulated clock, fed by a concentrator of the 68-bus grid whose frames can be spoilt."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from inertia.areas import Area
from inertia.arrays import Array
from inertia.grids import Scenario, Sensors, UnitTrip, simulate
from inertia.io.c37118 import Configuration, Frames, Phasor, Station
from inertia.live.clock import Clock
from inertia.live.monitoring.alarms import Alarm, Alarms
from inertia.live.monitoring.area_update import update_area
from inertia.live.monitoring.control_room import REFITS_A_SECOND, ControlRoom
from inertia.live.monitoring.watch import PATROL_S
from inertia.live.settings import Settings
from inertia.live.stream.client import Source
from inertia.register import Register, RegisteredUnit

START_S = 1_750_000_200
VOLTS, BASE_MVA = 132_790.0, 100.0
MACHINES = range(1, 10)  # New England's
FREQUENCIES = ("PILOT:FREQ", "SPARE:FREQ")
KINDS = ("power", "units", "register")


@dataclass
class Pmu:
    """A station's frames. A phasor is a current if its name starts with I."""

    status: Array
    frequency_hz: Array
    phasors: dict[str, Array]

    def cut(self, part: slice) -> "Pmu":
        return Pmu(self.status[part], self.frequency_hz[part], {key: row[part] for key, row in self.phasors.items()})


Second = dict[str, Pmu]
Fault = Callable[[int, Second], object]  # changes one second's stations in place; with none left, no frame is sent


class Grid:
    """PILOT and SPARE send a voltage, and GEN 1 to GEN 9 their terminals' phasors."""

    def __init__(self, seconds: int, rate_hz: int, trips: Sequence[UnitTrip] = (), seed: int = 0) -> None:
        sensors = Sensors(0.1, voltage_magnitude_noise=1e-5, voltage_angle_noise_rad=1e-5, current_noise=1e-4)
        scenario = Scenario(seconds + 1, rate_hz, 5, 2, tuple(trips), sensors, currents=True)
        simulation, noise = simulate("ieee68", scenario, seed=seed), np.random.default_rng(seed)
        self.rate_hz, self.trips, row = rate_hz, trips, lambda name: simulation.recording.values([name])[0]
        self.energies_mws = {n: simulation.truth["machine_kinetic_energy_mws"][str(n)] for n in MACHINES}
        self.pmus: Second = {}
        for name, bus in (("PILOT", 24), ("SPARE", 21)):
            hertz = row(f"f_bus{bus}_hz")
            volts = VOLTS * noise.normal(1, 1e-5, hertz.size) * np.exp(2j * np.pi * (hertz - 60).cumsum() / rate_hz)
            self.pmus[name] = Pmu(np.zeros(hertz.size, np.uint16), hertz, {"V1": volts})
        for n in MACHINES:
            phasors = {
                f"{letter}1": base * row(f"G{n}:{letter}M (pu)") * np.exp(1j * np.radians(row(f"G{n}:{letter}A (deg)")))
                for letter, base in (("V", VOLTS), ("I", BASE_MVA * 1e6 / (3 * VOLTS)))
            }
            self.pmus[f"GEN {n}"] = Pmu(np.zeros(hertz.size, np.uint16), row(f"f_bus{n}_hz"), phasors)

    def second(self, at_s: int) -> Second:
        part = slice(at_s * self.rate_hz, (at_s + 1) * self.rate_hz)
        return {name: copy.deepcopy(pmu.cut(part)) for name, pmu in self.pmus.items()}

    def truth_mws(self, at_s: float) -> float:
        gone = {int(unit) for trip in self.trips if trip.time_s <= at_s for unit in trip.machines}
        return sum(energy for n, energy in self.energies_mws.items() if n not in gone)

    def area(self, kind: str, **limits: Any) -> Area:
        """New England, set up in one of :data:`KINDS`. Nameplates are 5 % out, and two units have no terminal."""
        if kind == "power":
            return Area("NE", FREQUENCIES, ("GEN *:P",), **limits)
        if kind == "units":
            return Area("NE", FREQUENCIES, units=("GEN *",), **limits)
        entries = (
            RegisteredUnit(
                f"G{n}",
                "NE",
                1000,
                energy * (1 + 0.05 * (-1) ** n) / 1000,
                f"GEN {n}" * (n < 8),
                f"GEN {n}:P" * (n >= 8),
            )
            for n, energy in self.energies_mws.items()
        )
        return Area("NE", FREQUENCIES, register=Register(tuple(entries)), **limits)


def configuration_of(second: Second, rate_hz: int) -> Configuration:
    stations = (
        Station(name, 1, phasors=tuple(Phasor(each, each.startswith("I")) for each in pmu.phasors))
        for name, pmu in second.items()
    )
    return Configuration(1, tuple(stations), rate_hz)


def frames_of(second: Second, unix_s: int, rate_hz: int) -> Frames:
    phasors = np.array([row for pmu in second.values() for row in pmu.phasors.values()]).T
    status, hertz = (np.array([getattr(pmu, key) for pmu in second.values()]).T for key in ("status", "frequency_hz"))
    soc, nothing = np.full(rate_hz, unix_s), np.empty((rate_hz, 0))
    fraction_s = np.arange(rate_hz) / rate_hz
    return Frames(
        soc, fraction_s, 0 * soc, status, hertz, 0 * hertz, np.abs(phasors), np.angle(phasors), nothing, nothing
    )


@dataclass
class SimulatedMonitor:
    """``faults`` has a function for the main stream, and another if there is a standby. Time stands at ``now_s``."""

    grid: Grid
    area: Area
    faults: Sequence[Fault] = (lambda at_s, second: None,)
    window_s: float = 600.0
    update_s: float = 5.0
    folder: Path = Path()
    late_s: float = 0.0
    refits_a_second: float = REFITS_A_SECOND
    scale: tuple[tuple[str, float], ...] = ()
    now_s: int = 0
    announced: list[Alarm] = field(default_factory=list)

    def __post_init__(self) -> None:
        clock = Clock(lambda: self.now_s, lambda: START_S + self.now_s + self.late_s)
        standby = Source("standby", "tcp", "127.0.0.1", 2) if len(self.faults) > 1 else None
        sources = (Source("pdc", "tcp", "127.0.0.1", 1, standby=standby),)
        settings = Settings(
            (self.area,),
            sources,
            self.folder / "history.sqlite",
            self.folder / "events",
            window_s=self.window_s,
            update_s=self.update_s,
            scale=self.scale,
        )
        self.room = ControlRoom(settings, Alarms(self.announced.append, clock.unix), clock, self.refits_a_second)

    def run(self, until_s: int, *, estimating: bool = True) -> dict[str, Any]:
        """Go on a second at a time, and return the area's status. Unless ``estimating``, update only at the end."""
        [watch], [feed], rate_hz = self.room.watches, self.room.feeds, self.grid.rate_hz
        while self.now_s < until_s:
            at_s, self.now_s = self.now_s, self.now_s + 1
            for link, fault in zip(feed.links, self.faults, strict=True):
                fault(at_s, second := self.grid.second(at_s))
                if second:
                    if (configuration := configuration_of(second, rate_hz)) != link.configuration:
                        link.configure(configuration)
                    link.client.error = ""
                    link.take(frames_of(second, START_S + at_s, rate_hz))
            if estimating or self.now_s == until_s:
                if (end_s := watch.due()) is not None:
                    watch.show(watch.digest(update_area(self.room.job(watch, end_s))))
                for _ in range(round(1 / PATROL_S)):
                    self.room.patrol()
        return watch.status()

    def alarms(self) -> dict[str, str]:
        """The text of each kind of alarm that stands."""
        return {alarm["kind"]: alarm["message"] for alarm in self.room.alarms.listed()}


def holds(area: dict[str, Any], truth_mws: float) -> bool:
    """Whether an area is fresh, with an interval that holds the truth."""
    if area["state"] != "fresh":
        return False
    low, high = area["latest"]["kinetic_energy_interval_mws"]
    return bool(low <= truth_mws <= high)
