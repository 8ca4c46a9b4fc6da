"""Accuracy and time of the ringdown methods, beside python-control's ERA and PyDMD."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version

import numpy as np

from benchmarks.harness import cpu_seconds, hardware, run, table
from inertia.arrays import Array
from inertia.modal.amplitudes import fit_amplitudes
from inertia.modal.ringdown import METHODS, MultistageSettings, ringdown_modes
from inertia.modal.ringdown.multistage import published_search

RATE_HZ, NOISE, SEEDS, SLOW_SEEDS, SEARCH_SEEDS = 100.0, 0.0301, 200, 40, 5
# Rows of A, σ, ω and φ.
THREE_MODES = np.array([(1.0, -0.1697, 1.4351, -2.5133), (1.32, -0.815, 3.927, 1.885), (1.13, -1.823, 6.4654, 0.3142)])
DIESEL = np.column_stack(
    [
        (0.005, 0.0016, 0.0042),
        (-1.89, -2.6, -4.56),
        2 * np.pi * np.array([0.648, 1.31, 1.95]),
        np.radians([-112.3, 4.0, 136.0]),
    ]
)
DIESEL_SAMPLES, DIESEL_NOISE = 400, 1e-6
PEER_BLOCK, PEER_LAGS = 10, 100


def wave(modes: Array, count: int = 3000) -> Array:
    """The sum of the damped waves."""
    size, decay, speed, phase = modes.T[:, :, None]
    time_s = np.arange(count) / RATE_HZ
    return np.sum(size * np.exp(decay * time_s) * np.cos(speed * time_s + phase), axis=0)


def cramer_rao(modes: Array, noise: float) -> Array:
    """The least standard deviations of each mode's σ and ω, from a numerical Jacobian."""
    steps = 1e-6 * np.eye(modes.size).reshape(-1, *modes.shape)
    jacobian = np.array([(wave(modes + step) - wave(modes - step)) / 2e-6 for step in steps])
    return noise * np.sqrt(np.diag(np.linalg.inv(jacobian @ jacobian.T))).reshape(modes.shape)[:, 1:3]


def noisy(clean: Array, noise: float, seed: int) -> Array:
    """The signal with seeded white noise."""
    return clean + np.random.default_rng(seed).normal(0, noise, clean.size)


def pole_errors(poles: Array, modes: Array) -> Array:
    """The error in σ and ω of the pole nearest to each mode."""
    true = modes[:, 1] + 1j * modes[:, 2]
    poles = poles if poles.size else np.zeros(1)
    errors = poles[np.abs(poles - true[:, None]).argmin(axis=1)] - true
    return np.column_stack([errors.real, errors.imag])


def _ours(values: Array, **settings: object) -> Array:
    return np.array([mode.pole for mode in ringdown_modes(values, RATE_HZ, **settings).modes])  # type: ignore[arg-type]


def _era(values: Array) -> Array:
    import control

    coarse = values.reshape(-1, PEER_BLOCK).mean(axis=1)
    system, _ = control.eigensys_realization(np.append(0, coarse)[None, None], r=6, m=PEER_LAGS, n=PEER_LAGS)
    return _upper(np.linalg.eigvals(system.A))


def _dmd(values: Array) -> Array:
    from pydmd import HankelDMD

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _upper(HankelDMD(svd_rank=6, d=PEER_LAGS).fit(values.reshape(-1, PEER_BLOCK).mean(axis=1)[None]).eigs)


def _upper(roots: Array) -> Array:
    return np.log(roots[roots.imag > 0]) * RATE_HZ / PEER_BLOCK


def _squared_error(clean: Array, poles: Array) -> float:
    return float(np.sum((fit_amplitudes(clean, RATE_HZ, poles).fitted - clean) ** 2))


def _methods() -> str:
    clean, bound = wave(THREE_MODES), cramer_rao(THREE_MODES, NOISE)
    solvers: dict[str, Callable[[Array], Array]] = {f"`{name}`": partial(_ours, method=name) for name in METHODS}
    solvers[f"python-control {version('control')} ERA"] = _era
    solvers[f"PyDMD {version('pydmd')} HankelDMD"] = _dmd
    rows = []
    for name, solve in solvers.items():
        seeds = SEARCH_SEEDS if "multistage" in name else SLOW_SEEDS if "vector" in name or "DMD" in name else SEEDS
        seconds, _ = cpu_seconds(partial(solve, noisy(clean, NOISE, 0)), 1 if "multistage" in name else 5)
        found = [solve(noisy(clean, NOISE, seed)) for seed in range(seeds)]
        ratios = np.sqrt(np.mean([pole_errors(poles, THREE_MODES) ** 2 for poles in found], axis=0)) / bound
        right = f"{sum(poles.size == 3 for poles in found)} of {seeds}"
        error = f"{_squared_error(clean, solve(clean)):.0e}"
        rows.append([name, error, right, f"{ratios.mean():.2f}", f"{ratios.max():.2f}", f"{1e3 * seconds:.1f}"])
    header = ["method", "squared error, no noise", "runs with three modes", "rms / bound, mean", "worst", "ms"]
    return f"{table(header, rows)}\n\n{hardware()}."


def _search() -> str:
    clean, rows = wave(THREE_MODES), []
    for name, epochs in (("as published", 1000), ("as published", 10_000), ("finished", 1), ("finished", 1000)):
        seeds, start = range(SEARCH_SEEDS if epochs <= 1000 else 1), time.process_time()
        searches = [MultistageSettings((-2.5651, 0), (0, 10), epochs=epochs, seed=seed) for seed in seeds]
        if name == "finished":
            fits = [ringdown_modes(clean, RATE_HZ, "multistage", search=each) for each in searches]
            errors = np.array([[np.nan, np.nan, np.sum((fit.fitted - clean) ** 2)] for fit in fits])
        else:
            errors = np.array([[stage.error for stage in published_search(clean, RATE_HZ, 6, s)] for s in searches])
        cells = [f"{best:.4g}".replace("nan", "-") for best in errors.min(axis=0)[:2]]
        cells += [f"{pick(errors[:, 2]):.1e}" for pick in (np.min, np.max)]
        rows.append([name, epochs, len(seeds), *cells, f"{(time.process_time() - start) / len(seeds):.1f}"])
    header = ["search", "epochs", "runs", "best squared error, one stage", "two", "three", "worst, three", "s a run"]
    return table(header, rows)


def _diesel() -> str:
    clean, rows = wave(DIESEL, DIESEL_SAMPLES), []
    for method in ("prony", "esprit", "pencil", "varpro"):
        fits = [ringdown_modes(noisy(clean, DIESEL_NOISE, seed), RATE_HZ, method) for seed in range(SLOW_SEEDS)]
        exact = ringdown_modes(clean, RATE_HZ, method)
        errors = [pole_errors(np.array([mode.pole for mode in fit.modes]), DIESEL) for fit in fits]
        decay, speed = np.median(np.abs(errors).max(axis=1), axis=0)
        summed = np.median([np.abs(fit.fitted - clean).sum() for fit in fits])
        cells = [f"{np.abs(exact.fitted - clean).sum():.0e}", f"{summed:.1e}"]
        right = f"{sum(len(fit.modes) == 3 for fit in fits)} of {SLOW_SEEDS}"
        rows.append([f"`{method}`", *cells, right, f"{speed / (2 * np.pi):.4f}", f"{decay:.3f}"])
    header = ["method", "summed error, no noise", "with noise", "runs with three modes", "worst mode, Hz", "σ, 1/s"]
    return table(header, rows)


def tables() -> dict[str, str]:
    """Measure every ringdown table."""
    return {"ringdown-methods": _methods(), "ringdown-search": _search(), "ringdown-diesel": _diesel()}


if __name__ == "__main__":
    run(tables, __doc__)
