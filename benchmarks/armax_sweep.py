"""Time the sweep of ten ARMAX orders on 300 s of ambient data: the native engine beside SIPPY's ILLS."""

from functools import partial
from importlib.metadata import version
from importlib.util import find_spec

from benchmarks.harness import cpu_seconds, hardware, run, table
from inertia import estimate, simulate
from inertia.grids.published_case import published_grid
from inertia.identification import Candidate, sweep_orders

PILOTS = {"nets": "24", "nyps": "13"}  # the paper's


def tables() -> dict[str, str]:
    """Return each engine's CPU time, and its validation fit at each order, on the same conditioned signals."""
    if find_spec("sippy_unipi") is None:
        raise SystemExit('This benchmark needs SIPPY; run: pip install -e ".[sippy]"')
    recording = simulate(published_grid(), seed=0).recording
    times, fits = [], {}
    for area, bus in PILOTS.items():
        diagnostics = estimate(recording, f"f_bus{bus}_hz", f"p_{area}_mw", method="armax").armax
        assert diagnostics is not None
        sweep = partial(sweep_orders, diagnostics.power, diagnostics.speed, 1 / diagnostics.settings.rate_hz)
        native_s, fits[f"{area.upper()}, native"] = cpu_seconds(partial(sweep, engine="native"))
        sippy_s, fits[f"{area.upper()}, SIPPY"] = cpu_seconds(partial(sweep, engine="sippy"))
        times.append((area.upper(), f"{native_s:.3f}", f"{sippy_s:.3f}", f"{sippy_s / native_s:.1f}"))
    fit_rows = ((row[0].order, *map(_fit, row)) for row in zip(*fits.values(), strict=True))
    return {
        "armax-sweep-time": table(("area", "native (s)", "SIPPY ILLS (s)", "times as fast"), times)
        + f"\n\nMedian CPU time of five sweeps. {hardware()}, SIPPY {version('sippy_unipi')}.",
        "armax-sweep-fit": table(("order", *fits), fit_rows),
    }


def _fit(candidate: Candidate) -> str:
    if candidate.fit_percent is None:
        return str(candidate.dropped)
    return f"{candidate.fit_percent:.1f}" + " (dropped)" * bool(candidate.dropped)


if __name__ == "__main__":
    run(tables, __doc__)
