"""Ambient modes of the 68-bus grid against its eigenvalues, beside koma's subspace method in the same run."""

import time
from contextlib import suppress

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
NEAR = 0.06  # a pole this close to an eigenvalue, as a fraction of its size, is that mode
SWEEP_WINDOWS = 12
# The window in seconds, the order and the block rows; None is the method's own choice.
SETTINGS = (
    *((window_s, None, None) for window_s in (120, 300, 600)),
    *((600, None, rows) for rows in (8, 40, 80)),
    *((600, order, rows) for order in (10, 30) for rows in (20, 80)),
)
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


def _signals() -> dict[str, Array]:
    """Two hours of three kinds of signal: frequencies, angle differences, and machines' powers."""
    scenario = Scenario(7200, 10, 5, 2, sensors=Sensors(0.1, 0.2))
    recording = inertia.simulate("ieee68", scenario, seed=200).recording
    speeds = recording.values(BUSES)
    angles = np.cumsum(speeds[1:] - speeds[0], axis=1) * 2 * np.pi / 10
    powers = recording.values([f"p_g{machine}_mw" for machine in (1, 5, 9, 10, 13, 14, 15, 16)])
    return {"frequency": speeds, "one frequency": speeds[:1], "angle differences": angles, "power": powers}


def _setting(values: Array, poles: Array, window_s: int, order: int | None, rows: int | None) -> str:
    fits = []
    for window in np.split(values, values.shape[1] // (10 * window_s), axis=1)[:SWEEP_WINDOWS]:
        with suppress(inertia.RefusalError):
            fits.append(ambient_modes(window, 10, order=order, block_rows=rows))
    if not fits:
        return "refused"
    found = [np.array([mode.pole for mode in fit.modes]) for fit in fits]
    hits = [(each[np.abs(each - pole).argmin()], pole) for each in found if each.size for pole in poles]
    errors = [_damping(seen) - _damping(pole) for seen, pole in hits if abs(seen - pole) < NEAR * abs(pole)]
    validated = 100 * np.mean([bool(fit.welch_agrees) for fit in fits])
    rms = f"{np.sqrt(np.mean(np.square(errors))):.1f}" if errors else "-"
    return f"{validated:.0f} % / {len(errors) / len(fits):.1f} / {rms}"


def settings() -> str:
    """Sweep the order, the block rows, the window and the kind of signal."""
    signals, poles = _signals(), load_grid("ieee68").modes()
    rows = [
        (
            window_s,
            order or "own",
            block_rows or "own",
            *(_setting(each, poles, window_s, order, block_rows) for each in signals.values()),
        )
        for window_s, order, block_rows in SETTINGS
    ]
    return table(("window, s", "order", "block rows", *signals), rows)


def tables() -> dict[str, str]:
    """Every ambient table."""
    return {"ambient-modes": accuracy(), "ambient-settings": settings()}


def accuracy() -> str:
    """Score both on the same windows."""
    grid, data, rows, totals = load_grid("ieee68"), windows(), [], []
    for name, method in (("ours", _ours), (f"koma, order {KOMA_ORDER}", _koma)):
        method(data[0])
        start = time.process_time()
        found, forced = zip(*map(method, data), strict=True)
        each_ms = 1000 * (time.process_time() - start) / len(data)
        for pole in grid.modes():
            nearest = np.array([poles[np.argmin(np.abs(poles - pole))] for poles in found if poles.size])
            owned = grid.modes()[np.abs(nearest[:, None] - grid.modes()).argmin(axis=1)] == pole
            hits = nearest[owned & (np.abs(nearest - pole) < NEAR * abs(pole))]
            errors = 100 * (hits.imag / pole.imag - 1), _damping(hits) - _damping(pole)
            label = f"{pole.imag / (2 * np.pi):.3f} Hz, {_damping(pole):.1f} %"
            rows.append(
                [
                    name,
                    label,
                    f"{100 * hits.size / len(data):.0f} %",
                    *(f"{np.sqrt(np.mean(each**2)):.2f}" if hits.size else "-" for each in errors),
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
    errors_table = table(["method", "mode", "found in", "rms frequency error, %", "rms damping error, points"], rows)
    cost = table(
        ["method", "windows with a mode that is not there", "windows called forced", "CPU time a window, ms"], totals
    )
    scope = f"All {grid.modes().size} of the grid's modes with under 30 % damping are scored."
    return f"{errors_table}\n\n{scope}\n\n{cost}\n\n{hardware()}."


if __name__ == "__main__":
    run(tables, __doc__)
