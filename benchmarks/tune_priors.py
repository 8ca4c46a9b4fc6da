"""Where the refined estimator's tuned priors come to rest, on simulated records of the grids used in tuning.

The search starts from the values in ``priors.py``. It moves one value at a time up or down by a fixed factor, keeps a
move that lowers the loss by more than chance would, and stops after a sweep in which nothing moved. The shipped values
are such a resting point, so an unchanged estimator gives them back in one sweep. After a change to the estimator, copy
the values found into ``priors.py``. No seed is shared with ``benchmarks.coverage``, and the Nordic grid is not used.
"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from benchmarks import coverage
from benchmarks.harness import run, table
from inertia.errors import RefusalError
from inertia.estimation.api import estimate_signals
from inertia.estimation.area_input import AreaSignals, area_signals
from inertia.estimation.refined import priors

AMBIENT, EVENT, BOTH = ("AMBIENT",), ("EVENT",), ("AMBIENT", "EVENT")
# Each tuned value: its field, the sets of priors that fraction it, and the factor of one move.
TUNED = (
    *((name, kinds, 2.0) for name in ("smoothing", "reactance_sd", "weight_sd") for kinds in (AMBIENT, EVENT)),
    *((name, BOTH, 2.0) for name in ("governor_misfit", "lagged_sd", "ripple", "ripple_hz", "ripple_fraction")),
    *((name, AMBIENT, 2.0) for name in ("load_feedback", "load_reactance_sd")),
    *((name, EVENT, 2.0) for name in ("angle_jump", "angle_drift", "ringing")),
    ("interval_fraction", BOTH, 1.5),
    *(("interval_scale", kinds, 1.1) for kinds in (AMBIENT, EVENT)),
)
FIRST_SEED = 1000  # past every seed of benchmarks.coverage
MIN_GAIN = 0.02  # of the loss; another draw of the records changes a move's gain by about this much
MAX_SWEEPS = 4
MISS_PENALTY = 20.0  # the interval score of a 95 % interval has 40, on twice the half-width
REFUSAL_LOSS, MAX_LOSS = 0.6, 2.0  # a refusal costs as much as the widest interval given; no one record may decide

Case = tuple[AreaSignals, float]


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


def search(groups: Mapping[str, Sequence[Case]], tuned: Sequence[tuple[str, Sequence[str], float]]) -> list[list[str]]:
    """Descend to a resting point. Each row has a value as shipped and as found, and what a move either way costs."""
    chosen = {kind: getattr(priors, kind) for kind in groups}
    losses = {kind: mean_loss(chosen, group) for kind, group in groups.items()}
    for _ in range(MAX_SWEEPS):
        rows, moved = [], False
        for name, kinds, factor in tuned:
            trials = [
                chosen | {kind: replace(chosen[kind], **{name: getattr(chosen[kind], name) * step}) for kind in kinds}
                for step in (1 / factor, factor)
            ]
            scored = [{kind: mean_loss(trial, groups[kind]) for kind in kinds} for trial in trials]
            changes = [sum(each.values()) / sum(losses[kind] for kind in kinds) - 1 for each in scored]
            if changes[best := int(np.argmin(changes))] < -MIN_GAIN:
                chosen, losses, moved = trials[best], losses | scored[best], True
            values = (getattr(each, name) for each in (getattr(priors, kinds[0]), chosen[kinds[0]]))
            rows.append(
                [
                    f"`{name}`",
                    " and ".join(kinds).lower(),
                    *(f"{value:.3g}" for value in values),
                    f"{factor:g}",
                    *(f"{100 * change:+.1f} %" for change in changes),
                ]
            )
            print(*rows[-1], file=sys.stderr, flush=True)
        if not moved:
            break
    return rows


def tables() -> dict[str, str]:
    """Run the search."""
    header = ["prior", "records", "shipped", "found", "factor", "loss if divided", "loss if multiplied"]
    return {"tuned-priors": table(header, search(cases(), TUNED))}


if __name__ == "__main__":
    run(tables, __doc__)
