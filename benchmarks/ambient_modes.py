"""Ambient modes of the 68-bus grid against its eigenvalues, beside koma's subspace method in the same run."""

import time

import numpy as np

import inertia
from benchmarks.harness import hardware, run, table
from inertia.arrays import Array
from inertia.grids import Scenario, Sensors, load_grid
from inertia.modal import ambient_modes
from inertia.modal.preprocessing import decimate

RATE_HZ, WINDOWS_A_RECORD = 30, 10
LOAD_MEMORIES_S = (0, 0.5, 1, 2, 2, 5, 5, 10, 10, 20)
BUSES = [f"f_bus{bus}_hz" for bus in (24, 29, 13, 31, 14, 15, 16, 5)]
SCORED_BAND_HZ = (0.5, 0.8)
NEAR = 0.06  # a pole this close to an eigenvalue, as a fraction of its size, is that mode
KOMA_ROWS, KOMA_ORDER = 20, 32


def windows() -> list[Array]:
    """A hundred windows of ten minutes, with 0.1 mHz of sensor noise."""
    found = []
    for seed, memory_s in enumerate(LOAD_MEMORIES_S, 100):
        scenario = Scenario(600 * WINDOWS_A_RECORD, RATE_HZ, 5, memory_s)
        clean = inertia.simulate("ieee68", scenario, seed=seed).recording.values(BUSES)
        noise = 1e-3 * Sensors(0.1).frequency_noise_mhz * np.random.default_rng(seed).standard_normal(clean.shape)
        found += np.split(clean + noise, WINDOWS_A_RECORD, axis=1)
    return found


def _ours(window: Array) -> tuple[Array, bool]:
    fit = ambient_modes(window, RATE_HZ)
    return np.array([mode.pole for mode in fit.modes]), bool(fit.forced)


def _koma(window: Array) -> tuple[Array, bool]:
    from koma.oma import covssi

    slow, rate_hz, _ = decimate(window - window.mean(axis=1, keepdims=True), RATE_HZ, 5)
    poles = covssi(slow.T, rate_hz, KOMA_ROWS, [KOMA_ORDER], weighting="cva", showinfo=False)[0]
    poles = poles.real + 1j * np.abs(poles.imag)
    return poles[(poles.imag > 0.63) & (poles.imag < 12.6) & (-poles.real < 0.2 * np.abs(poles))], False


def _damping(poles: Array) -> Array:
    return -100 * poles.real / np.abs(poles)


def tables() -> dict[str, str]:
    """Score both on the same windows."""
    grid, data, rows, totals = load_grid("ieee68"), windows(), [], []
    for name, method in (("ours", _ours), (f"koma, order {KOMA_ORDER}", _koma)):
        method(data[0])
        start = time.process_time()
        found, forced = zip(*map(method, data), strict=True)
        each_ms = 1000 * (time.process_time() - start) / len(data)
        for pole in grid.modes(*SCORED_BAND_HZ):
            nearest = np.array([poles[np.argmin(np.abs(poles - pole))] for poles in found if poles.size])
            hits = nearest[np.abs(nearest - pole) < NEAR * abs(pole)]
            errors = 100 * (hits.imag / pole.imag - 1), _damping(hits) - _damping(pole)
            label = f"{pole.imag / (2 * np.pi):.3f} Hz, {_damping(pole):.1f} %"
            rows.append(
                [
                    name,
                    label,
                    f"{100 * hits.size / len(data):.0f} %",
                    *(f"{np.sqrt(np.mean(each**2)):.2f}" for each in errors),
                ]
            )
        false = [any(np.abs(grid.poles - pole).min() > NEAR * abs(pole) for pole in poles) for poles in found]
        totals.append(
            [
                name,
                f"{100 * np.mean(false):.0f} %",
                f"{100 * np.mean(forced):.0f} %" if method is _ours else "-",
                f"{each_ms:.0f}",
            ]
        )
    accuracy = table(["method", "mode", "found in", "rms frequency error, %", "rms damping error, points"], rows)
    cost = table(
        ["method", "windows with a mode that is not there", "windows called forced", "CPU time a window, ms"], totals
    )
    scope = (
        "Only {} of the grid's {} modes with under 30 % damping are scored: those from {:g} to {:g} Hz. "
        "The errors say nothing of the others."
    ).format(grid.modes(*SCORED_BAND_HZ).size, grid.modes().size, *SCORED_BAND_HZ)
    return {"ambient-modes": f"{accuracy}\n\n{scope}\n\n{cost}\n\n{hardware()}."}


if __name__ == "__main__":
    run(tables, __doc__)
