"""The search that sets the refined estimator's tuned priors, on simulated records of the grids used in tuning.

It makes one sweep from the round values in ``TUNED``. Each is tried a fixed factor lower and higher, and moves if that
lowers the loss by more than chance would. After a change to the estimator, copy the values found into ``priors.py``.
No seed is shared with ``benchmarks.coverage``, and the Nordic grid is not used.
"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks import coverage
from benchmarks.harness import run, table
from inertia.errors import RefusalError
from inertia.estimation.api import estimate_signals
from inertia.estimation.area_input import AreaSignals, area_signals
from inertia.estimation.refined import priors

AMBIENT, EVENT, BOTH = ("AMBIENT",), ("EVENT",), ("AMBIENT", "EVENT")
# Each tuned value: its field, the sets of priors that share it, where it starts, and the factor of a move.
TUNED = (
    ("smoothing", AMBIENT, 0.1, 2.0),
    ("smoothing", EVENT, 0.2, 2.0),
    ("reactance_sd", AMBIENT, 0.015, 2.0),
    ("reactance_sd", EVENT, 0.03, 2.0),
    ("weight_sd", AMBIENT, 0.12, 2.0),
    ("weight_sd", EVENT, 0.3, 2.0),
    ("governor_misfit", BOTH, 0.004, 2.0),
    ("lagged_sd", BOTH, 0.01, 2.0),
    ("ripple_fraction", BOTH, 0.4, 2.0),
    ("load_feedback", AMBIENT, 0.3, 2.0),
    ("load_reactance_sd", AMBIENT, 0.045, 2.0),
    ("angle_jump", EVENT, 0.07, 2.0),
    ("angle_drift", EVENT, 0.014, 2.0),
    ("ringing", EVENT, 0.003, 2.0),
    ("interval_fraction", BOTH, 0.15, 1.5),
    ("interval_scale", AMBIENT, 1.2, 1.1),
    ("interval_scale", EVENT, 1.05, 1.1),
)
FIRST_SEED = 1000  # past every seed of benchmarks.coverage
MIN_GAIN = 0.02  # of the loss: one missed interval among the records is worth about this much
MISS_PENALTY = 20.0  # the interval score of a 95 % interval has 40, on twice the half-width
REFUSAL_LOSS, MAX_LOSS = 0.6, 2.0  # a refusal costs as much as the widest interval given; no one record may decide

Case = tuple[AreaSignals, float]
Tuned = tuple[str, Sequence[str], float, float]


def cases() -> dict[str, list[Case]]:
    """One choice of PMUs from each record of the generators' power, with its true H, by the priors that it tunes."""
    found: dict[str, list[Case]] = {"AMBIENT": [], "EVENT": []}
    for record in coverage.records():
        if record.study in ("coverage", "field"):
            trials = list(coverage.trials(replace(record, seed=record.seed + FIRST_SEED)))
            each = len(trials) // 3  # a choice of PMUs comes with references and without
            first = each * np.random.default_rng(record.seed).integers(3)
            found["AMBIENT" if record.kind == "ambient" else "EVENT"] += [
                (area_signals(trial.recording, **trial.arguments), trial.truth_s)
                for trial in trials[first : first + each]
            ]
    return found


def loss(signals: AreaSignals, truth_s: float) -> float:
    """The error plus the interval score, in the logarithm of H. An honest interval scores best, on average."""
    try:
        found = estimate_signals(signals, compare=False, modes=False)
    except RefusalError:
        return REFUSAL_LOSS
    assert found.inertia_interval_s is not None
    error, low, high = np.log(np.array([found.inertia_s, *found.inertia_interval_s]) / truth_s)
    return float(min(MAX_LOSS, abs(error) + (high - low) / 2 + MISS_PENALTY * (max(low, 0) + max(-high, 0))))


def mean_loss(chosen: Mapping[str, priors.Priors], group: Sequence[Case]) -> float:
    """The mean loss with ``chosen`` in place of the shipped priors."""
    with patch.dict(vars(priors), chosen):
        return float(np.mean([loss(*case) for case in group]))


def search(groups: Mapping[str, Sequence[Case]], tuned: Sequence[Tuned]) -> list[list[str]]:
    """Return a row for each value: at the start, as found and as shipped, and what a move either way does."""

    def with_value(sets: dict[str, priors.Priors], name: str, kinds: Sequence[str], value: float) -> dict[str, Any]:
        changes: dict[str, Any] = {name: value}
        return sets | {kind: replace(sets[kind], **changes) for kind in kinds}

    chosen, rows = {kind: getattr(priors, kind) for kind in groups}, []
    for name, kinds, start, _ in tuned:
        chosen = with_value(chosen, name, kinds, start)
    losses = {kind: mean_loss(chosen, group) for kind, group in groups.items()}
    for name, kinds, start, factor in tuned:
        trials = [with_value(chosen, name, kinds, value) for value in (start / factor, start * factor)]
        scored = [{kind: mean_loss(trial, groups[kind]) for kind in kinds} for trial in trials]
        changes = [sum(each.values()) / sum(losses[kind] for kind in kinds) - 1 for each in scored]
        if changes[best := int(np.argmin(changes))] < -MIN_GAIN:
            chosen, losses = trials[best], losses | scored[best]
        values = (start, getattr(chosen[kinds[0]], name), getattr(getattr(priors, kinds[0]), name), factor)
        numbers = [*(f"{value:.3g}" for value in values), *(f"{100 * change:+.1f} %" for change in changes)]
        rows.append([f"`{name}`", " and ".join(kinds).lower(), *numbers])
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    return rows


def tables() -> dict[str, str]:
    """Run the search."""
    header = ["prior", "records", "start", "found", "shipped", "factor", "loss if divided", "loss if multiplied"]
    return {"tuned-priors": table(header, search(cases(), TUNED))}


if __name__ == "__main__":
    run(tables, __doc__)
