"""Trying each area's chosen PMUs under other conditions, all on the same few records."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from inertia.arrays import Array
from inertia.grids.model import Grid
from inertia.io.stored_study import meets
from inertia.planning import contingencies
from inertia.planning.contingencies import Condition
from inertia.planning.settings import StudySettings
from inertia.planning.trials import STATISTICS, Choice, Trial, cost, scenarios, statistics

CHECK_EVENTS = 4
MAX_FULL_ORDER, SHORT_AMBIENT_S = 1000, 240  # each condition has a record of its own, and a large grid's is dear
CONDITIONS = 4  # the converters' scenarios follow them


@dataclass(frozen=True)
class _Plan:
    """One condition of one area, and the sets of PMUs of which the worst counts."""

    area: str
    condition: Condition
    sets: list[tuple[str, ...]]

    @property
    def choices(self) -> list[Choice]:
        return [Choice(self.area, buses, self.condition.machines) for buses in self.sets]


def check_sets(
    grid: Grid,
    settings: StudySettings,
    event_buses: Sequence[str],
    chosen: Mapping[str, tuple[str, ...]],
    measured: Array,
    run: Callable[[Sequence[Trial]], list[Array]],
) -> dict[str, Any]:
    """The Dataset's variables over ``condition`` and ``scenario``.

    ``measured`` holds the chosen sets' statistics on the many fresh records, over (area, statistic, kind).
    """
    records, dispatch = (
        scenarios(grid, settings, event_buses[:CHECK_EVENTS], 1),
        contingencies.other_dispatch(grid, settings.seed),
    )
    if grid.order > MAX_FULL_ORDER:
        records[-1] = replace(records[-1], duration_s=SHORT_AMBIENT_S)
    plans = [plan for area, buses in chosen.items() for plan in _plans(grid, settings, dispatch, area, buses)]
    shared: dict[Grid, list[Choice]] = {}  # plans that share a grid share its records
    for plan in plans:
        if plan.condition.grid:
            shared.setdefault(plan.condition.grid, []).extend(plan.choices)
    first = 10_000 * settings.seed + 2000
    results = iter(
        run([Trial(each, record, first + at, own) for each, own in shared.items() for at, record in enumerate(records)])
    )
    scores = {each: np.array([next(results) for _ in records]) for each in shared}
    rows = []
    for plan in plans:
        row: dict[str, Any] = dict.fromkeys((*STATISTICS, "true_inertia_s", "seen_inertia_s"), np.nan)
        row["detail"] = plan.condition.detail
        if changed := plan.condition.grid:
            own = scores[changed][:, [shared[changed].index(choice) for choice in plan.choices]]
            row |= _outcome(plan, changed, own, chosen[plan.area])
        rows.append(row)
    return _variables(rows, [plan.condition.name for plan in plans[: len(plans) // len(chosen)]], measured, settings)


def _plans(grid: Grid, settings: StudySettings, dispatch: Condition, area: str, buses: tuple[str, ...]) -> list[_Plan]:
    changed = Condition("as planned", "", grid), contingencies.line_outage(grid, area), dispatch
    lost = Condition("one PMU lost", "", grid) if buses[1:] else Condition("one PMU lost", "there is only one", None)
    return [
        *(_Plan(area, each, [buses]) for each in changed),
        _Plan(area, lost, [tuple(bus for bus in buses if bus != gone) for gone in buses]),
        *(_Plan(area, each, [buses]) for each in contingencies.converter_conditions(grid, area, settings)),
    ]


def _outcome(plan: _Plan, grid: Grid, scores: Array, buses: tuple[str, ...]) -> dict[str, Any]:
    worst = int(np.argmax(cost(scores)))
    metered = grid.machine_indices(plan.condition.machines) or grid.members(plan.area)
    errors = scores[:, worst, 0][np.isfinite(scores[:, worst, 0])]
    seen = sum(grid.machines[at].inertia_s for at in metered) * (1 + np.median(errors) / 100) if errors.size else np.nan
    return dict(zip(STATISTICS, statistics(scores)[:, worst], strict=True)) | {
        "true_inertia_s": grid.inertia_s(plan.area),
        "seen_inertia_s": seen,
        "detail": plan.condition.detail
        or "".join(f"at worst, bus {bus}" for bus in buses if bus not in plan.sets[worst]),
    }


def _variables(
    rows: list[dict[str, Any]], names: list[str], measured: Array, settings: StudySettings
) -> dict[str, Any]:
    table = {
        key: np.array([row[key] for row in rows], object if key == "detail" else float).reshape(-1, len(names))
        for key in rows[0]
    }
    # A few records are partly luck, which the conditions share. So only their rise over the first is taken from them.
    for key, planned in zip(STATISTICS, np.fmax.reduce(measured, axis=2).T, strict=True):
        own = table[key][:, :CONDITIONS]
        shifted = np.minimum(planned[:, None] + (own - own[:, :1]).clip(0), 100 if key == "refused_percent" else np.inf)
        own[:] = np.where(np.isnan(shifted), own, shifted)
    holds = meets(table["error_percent"], table["refused_percent"], settings.max_error_percent)
    variables: dict[str, Any] = {
        "condition": ("condition", names[:CONDITIONS]),
        "scenario": ("scenario", np.array(names[CONDITIONS:], object)),
        "condition_survives": (
            ("area", "condition"),
            np.where(np.isnan(table["refused_percent"]), np.nan, holds)[:, :CONDITIONS],
        ),
    }
    for key, values in table.items():
        variables[f"scenario_{key}"] = ("area", "scenario"), values[:, CONDITIONS:]
        if not key.endswith("inertia_s"):
            variables[f"condition_{key}"] = ("area", "condition"), values[:, :CONDITIONS]
    return variables
