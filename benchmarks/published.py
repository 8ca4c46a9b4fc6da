"""Repeat the tests of Pinheiro, Lugnani and Dotta on the 68-bus grid, and set our results beside theirs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from benchmarks.harness import hardware, run, table
from inertia import Estimate, Recording, RefusalError, estimate, simulate
from inertia.estimation import ArmaxSettings
from inertia.grids import Grid
from inertia.grids.published_case import EVENT_BUSES, published_events, published_grid, rank_area

SEEDS = range(10)
NOT_GIVEN = "–"
COI = "COI"  # in place of a bus: the true centre of inertia, which leaves only the method's own error
READINGS = {
    "default": ArmaxSettings(),
    "`remove_decay=False`": ArmaxSettings(remove_decay=False),
    "`hankel_tolerance=0`": ArmaxSettings(hankel_tolerance=0),
}


@dataclass(frozen=True)
class Paper:
    """What the paper reports for one area. Errors and fits are in per cent, and have no sign."""

    best_buses: str
    pilot: str
    event_h_mean: float
    event_h_worst: float
    event_d: str
    ambient: dict[str, tuple[float, float, float]]  # by bus: the errors of H and D, and the fit


PAPER = {
    "nets": Paper(
        best_buses="24, 68, 21, 37",
        pilot="24",
        event_h_mean=2.87,
        event_h_worst=6.9,
        event_d="under 4",
        ambient={
            "24": (4.85, 8.34, 91.4),
            "66": (8.9, 23.74, 85.44),
            "54": (13.1, 21.4, 82.88),
            "60": (17.1, 28.31, 79.83),
        },
    ),
    "nyps": Paper(
        best_buses="17, 12, 36, 43",
        pilot="13",
        event_h_mean=4.15,
        event_h_worst=7.02,
        event_d="under 4",
        ambient={
            "13": (3.7, 4.52, 90.9),
            "36": (9.5, 1.42, 91.31),
            "53": (14.6, 6.13, 83.5),
            "50": (45.9, 38.63, 88.24),
        },
    ),
}


def tables() -> dict[str, str]:
    """Return the pilot ranking, the ten events, ambient data at good and poor buses, and each reading's errors."""
    grid, events = published_grid(), published_events()
    ambient = [simulate(grid, seed=seed).recording for seed in SEEDS]
    return {
        "published-pilots": _pilots(grid, events),
        **_events(grid, events),
        "published-ambient": _ambient(grid, ambient),
        "published-readings": _readings(grid, {"events": events, "ambient": ambient}),
    }


def _pilots(grid: Grid, events: list[Recording]) -> str:
    rows = []
    for area, paper in PAPER.items():
        ranking = rank_area(grid, area, events)
        buses = [name.removeprefix("f_bus").removesuffix("_hz") for name in ranking.channels]
        best = ", ".join(f"{bus} ({index:.3f})" for bus, index in zip(buses[:5], ranking.indices, strict=False))
        rows.append((area.upper(), best, paper.best_buses, paper.pilot))
    return table(("area", "our best buses (IDIR)", "paper's best", "paper's pilot"), rows)


def _events(grid: Grid, events: list[Recording]) -> dict[str, str]:
    columns, summary = {}, []
    for area, paper in PAPER.items():
        scores = _scores(grid, area, paper.pilot, events)
        h, d, _ = scores.T
        columns[f"{area.upper()} H"], columns[f"{area.upper()} D"] = h, d
        summary += [
            (area.upper(), "H, mean", _mean_size(h), paper.event_h_mean),
            (area.upper(), "H, worst", f"{np.nanmax(np.abs(h)):.1f}", paper.event_h_worst),
            (area.upper(), "H, mean, at the COI", _mean_size(_scores(grid, area, COI, events)[:, 0]), NOT_GIVEN),
            (area.upper(), "D, mean", _mean_size(d), paper.event_d),
            (area.upper(), "D, worst", f"{np.nanmax(np.abs(d)):.1f}", paper.event_d),
        ]
    rows = (
        (bus, *("no answer" if np.isnan(error) else f"{error:+.1f}" for error in errors))
        for bus, *errors in zip(EVENT_BUSES, *columns.values(), strict=True)
    )
    return {
        "published-events": table(("step at bus", *columns), rows),
        "published-events-summary": table(("area", "size of error", "ours", "paper"), summary),
    }


def _readings(grid: Grid, records: dict[str, list[Recording]]) -> str:
    errors = {
        f"{area.upper()}, {kind}": np.array(
            [_scores(grid, area, paper.pilot, recordings, settings)[:, 0] for settings in READINGS.values()]
        )
        for kind, recordings in records.items()
        for area, paper in PAPER.items()
    }
    errors["all"] = np.hstack(list(errors.values()))
    rows = (
        (name, *(f"{_mean_size(each)} ({np.nanmax(np.abs(each)):.1f})" for each in readings))
        for name, readings in errors.items()
    )
    return table(("records", *READINGS), rows)


def _ambient(grid: Grid, recordings: list[Recording]) -> str:
    rows = []
    for area, paper in PAPER.items():
        for bus, (paper_h, paper_d, paper_fit) in {COI: (NOT_GIVEN,) * 3, **paper.ambient}.items():
            h, d, fit = _scores(grid, area, bus, recordings).T
            name = f"{area.upper()} {bus}" + " (pilot)" * (bus == paper.pilot)
            extremes = f"{np.nanmin(h):+.1f} to {np.nanmax(h):+.1f}"
            rows.append((name, _mean_size(h), extremes, paper_h, _mean_size(d), paper_d, _mean_size(fit), paper_fit))
    header = ("bus", "H error", "its range", "paper", "D error", "paper", "fit", "paper")
    return table(header, rows) + f"\n\nSeeds {SEEDS[0]} to {SEEDS[-1]}. {hardware()}."


def _scores(
    grid: Grid, area: str, bus: str, recordings: Sequence[Recording], settings: ArmaxSettings | None = None
) -> np.ndarray:
    """A row for each recording: the errors of H and D, and the fit, in per cent. NaN where there is no answer."""
    frequency = f"f_coi_{area}_hz" if bus == COI else f"f_bus{bus}_hz"
    scores = np.full((len(recordings), 3), np.nan)
    for row, recording in zip(scores, recordings, strict=True):
        with suppress(RefusalError):
            row[:] = _score(estimate(recording, frequency, f"p_{area}_mw", method="armax", armax=settings), grid, area)
    return scores


def _score(result: Estimate, grid: Grid, area: str) -> tuple[float, float, float]:
    damping = np.nan if result.damping_pu is None else result.damping_pu
    h_ratio, d_ratio = result.inertia_s / grid.inertia_s(area), damping / grid.damping_pu(area)
    return 100 * (h_ratio - 1), 100 * (d_ratio - 1), result.fit_percent


def _mean_size(values: np.ndarray) -> str:
    """The mean magnitude, with the count of answers if any is missing."""
    answers = np.abs(values[np.isfinite(values)])
    if not answers.size:
        return "no answer"
    return f"{answers.mean():.1f}" + f" ({answers.size} of {values.size})" * (answers.size < values.size)


if __name__ == "__main__":
    run(tables, __doc__)
