"""False alarms, growing modes caught, and damping intervals, on records whose poles are known."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.signal import lfilter

import inertia
from benchmarks.harness import run, table
from inertia.arrays import Array
from inertia.grids import Grid, LoadStep, Scenario, Sensors, load_grid
from inertia.modal import ModalAnalysis

RATE_HZ, WARM_UP_S, FIRST_SEED = 30, 60, 10_000  # the seeds under FIRST_SEED are for tuning
BAND_HZ, MAX_DAMPING_PERCENT = (0.1, 2.0), 30
NEAR = 0.1  # a pole this close to an eigenvalue, as a fraction of its size, is that mode
AMBIENT_S = (20, 30, 44, 60, 120, 300)


@dataclass(frozen=True, eq=False)
class Record:
    """Frequencies, a row a channel, and the poles that made them."""

    values: Array
    poles: Array
    rate_hz: float = RATE_HZ


def _poles(random: np.random.Generator) -> Array:
    """One to three modes, damped by 2 to 12 %."""
    frequency_hz = random.permutation([random.uniform(*band) for band in ((0.25, 0.5), (0.6, 0.9), (1.05, 1.6))])
    ratio = random.uniform(0.02, 0.12, 3)
    return (2 * np.pi * frequency_hz * (1j - ratio / np.sqrt(1 - ratio**2)))[: random.integers(1, 4)]


def _record(random: np.random.Generator, poles: Array, seconds: float, kicks: Iterable[tuple[float, float]]) -> Record:
    """Modes stirred to about 1 mHz, and kicked at given times by given multiples of that; drift and sensor noise."""
    count, lead, channels = round(seconds * RATE_HZ), WARM_UP_S * RATE_HZ, int(random.choice([1, 2, 4, 8]))
    roots = np.exp(poles / RATE_HZ)
    drive = random.standard_normal((poles.size, lead + count)) * np.sqrt(0.6 / RATE_HZ) + 0j
    drive[poles.real > 0, : lead - 5 * RATE_HZ] = 0
    for time_s, size in kicks:
        drive[:, lead + round(time_s * RATE_HZ)] += (
            1j * size * random.uniform(0.5, 1, poles.size) * random.choice([-1, 1])
        )
    states = np.array([lfilter([1], [1, -root], row)[lead:] for root, row in zip(roots, drive, strict=True)])
    each = (channels, poles.size)
    shapes = random.uniform(0.4, 1, each) * random.choice([-1, 1], each) * np.exp(0.2j * random.standard_normal(each))
    drift = np.cumsum(random.standard_normal(count)) * random.uniform(0, 0.1)
    noise = random.uniform(0.03, 0.3) * random.standard_normal((channels, count))
    return Record(60 + 1e-3 * ((shapes @ states).real + drift + noise), poles)


def ambient(random: np.random.Generator) -> Record:
    """No event."""
    return _record(random, _poles(random), random.choice(AMBIENT_S), ())


def random_walk(random: np.random.Generator) -> Record:
    """No mode at all."""
    steps = random.standard_normal((random.choice([1, 4]), RATE_HZ * random.choice(AMBIENT_S)))
    return Record(60 + 1e-4 * np.cumsum(steps, axis=1), np.empty(0, complex))


def ringdown(random: np.random.Generator) -> Record:
    """One event of 10 to 100 times the ambient size."""
    kick = random.choice([0, 2, 5, 15]), 10 ** random.uniform(1, 2)
    return _record(random, _poles(random), random.choice([30, 40, 60]), [kick])


def double_event(random: np.random.Generator) -> Record:
    """A second event, 2 to 14 s after the first and of 0.2 to 1.2 times its size."""
    size = 10 ** random.uniform(1.2, 2)
    kicks = (5, size), (5 + random.uniform(2, 14), size * random.uniform(0.2, 1.2))
    return _record(random, _poles(random), random.choice([30, 40, 60]), kicks)


def growing(random: np.random.Generator, *, event: bool) -> Record:
    """One mode has −0.5 to −3 % damping. It grows e²-fold after an event, or e⁴-fold out of the ambient noise."""
    poles = _poles(random)
    poles[0] = poles[0].imag * (1j + random.uniform(0.005, 0.03))
    seconds = max(20, (2 if event else 4) / poles[0].real)
    return _record(random, poles, 5 + seconds, [(5, 10 ** random.uniform(1, 2))] * event)


@cache
def _grid(name: str) -> Grid:
    if name != "wecc179":
        return load_grid(name)
    import andes

    return load_grid(andes.get_case("wecc/wecc.raw"), dyr=andes.get_case("wecc/wecc_full.dyr"))


def on_grid(random: np.random.Generator, name: str, *, events: int, noise_mw: float = 3.0) -> Record:
    """The frequencies at up to eight machines of a linearised grid, with load steps of 200 to 800 MW."""
    grid = _grid(name)
    loaded = [grid.buses[at] for at in np.flatnonzero(grid.load)]
    steps = tuple(
        LoadStep(random.choice(loaded), random.uniform(200, 800), time_s)
        for time_s in (5, 5 + random.uniform(3, 12))[:events]
    )
    seconds = float(random.choice([30, 40] if events else AMBIENT_S))
    scenario = Scenario(seconds, 15, noise_mw, 2, steps, Sensors(0.03 * noise_mw))
    recording = inertia.simulate(grid, scenario, seed=int(random.integers(2**31))).recording
    buses = random.permutation(sorted({machine.bus for machine in grid.machines}))[: random.choice([4, 8])]
    values = recording.values([f"f_bus{bus}_hz" for bus in buses])
    return Record(values, grid.poles[grid.poles.imag > 0], 15)


Maker = Callable[[np.random.Generator], Record]
STABLE: dict[str, tuple[Maker, int]] = {
    "ambient, 20 to 300 s": (ambient, 100),
    "random walk": (random_walk, 20),
    "ringdown in ambient noise": (ringdown, 80),
    "two events": (double_event, 60),
    "68-bus, ambient": (partial(on_grid, name="ieee68", events=0), 30),
    "68-bus, one event": (partial(on_grid, name="ieee68", events=1), 30),
    "68-bus, two events": (partial(on_grid, name="ieee68", events=2), 20),
    "68-bus, one event, no noise": (partial(on_grid, name="ieee68", events=1, noise_mw=0), 20),
    "Nordic 44, one event, no noise": (partial(on_grid, name="nordic44", events=1, noise_mw=0), 20),
    "179-bus, one event": (partial(on_grid, name="wecc179", events=1, noise_mw=1), 12),
    "179-bus, one event, no noise": (partial(on_grid, name="wecc179", events=1, noise_mw=0), 12),
}
GROWING: dict[str, tuple[Maker, int]] = {
    "growing after an event": (partial(growing, event=True), 50),
    "growing out of ambient noise": (partial(growing, event=False), 50),
}


def analysed(record: Record) -> ModalAnalysis | None:
    """What `inertia.modes` makes of a record, or None if it refuses."""
    columns = {f"f{row}_hz": values for row, values in enumerate(record.values)}
    try:
        return inertia.modes({"time_s": np.arange(record.values.shape[1]) / record.rate_hz, **columns})
    except inertia.RefusalError:
        return None


def _damping(poles: Array) -> Array:
    return -100 * poles.real / np.abs(poles)


def score(record: Record) -> Array:
    """Count: refused, unstable, forced, growing mode caught, true modes, found, false, listed, truth in interval."""
    result, poles = analysed(record), record.poles
    frequency_hz = poles.imag / (2 * np.pi)
    wanted = (frequency_hz > BAND_HZ[0]) & (frequency_hz < BAND_HZ[1]) & (_damping(poles) < MAX_DAMPING_PERCENT)
    modes = result.modes if result else ()
    found, false, held, caught = set[int](), 0, 0, False
    for mode in modes:
        at = int(np.abs(poles - mode.pole).argmin()) if poles.size else None
        if at is None or abs(poles[at] - mode.pole) > NEAR * abs(poles[at]):
            false += 1
            continue
        low, high = mode.damping_interval_percent or (np.nan, np.nan)
        found.add(at)
        held += bool(low <= _damping(poles[at]) <= high)
        caught |= mode.unstable and poles[at].real > 0
    alarms = any(mode.unstable for mode in modes), bool(result and result.forced)
    return np.array([not result, *alarms, caught, wanted.sum(), wanted[list(found)].sum(), false, len(modes), held])


def _row(name: str, runs: int, counts: Array) -> list[object]:
    refused, unstable, forced, caught, wanted, found, false, listed, held = counts
    inside = f"{100 * held / listed:.0f} % of {listed}" if listed else "-"
    return [name, runs, refused, caught or unstable, forced, f"{found} of {wanted}", false, inside]


def tables() -> dict[str, str]:
    """Score every kind of record. A false mode counts as an interval that misses."""
    rows = []
    for total, kinds in (("**all stable**", STABLE), ("**all growing**", GROWING)):
        counts = {
            name: np.sum([score(make(np.random.default_rng([FIRST_SEED + at, kind]))) for at in range(runs)], axis=0)
            for kind, (name, (make, runs)) in enumerate(kinds.items())
        }
        rows += [_row(name, kinds[name][1], each) for name, each in counts.items()]
        rows.append(_row(total, sum(runs for _, runs in kinds.values()), np.sum(list(counts.values()), axis=0)))
    header = ("record", "runs", "refused", "called unstable", "called forced", "modes found", "false modes")
    return {"stability": table((*header, "intervals that hold the truth"), rows)}


if __name__ == "__main__":
    run(tables, __doc__)
