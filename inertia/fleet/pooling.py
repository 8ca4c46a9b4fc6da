"""Pooling many fits of one machine, each weighted by its error, so that no data counts twice."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from inertia.register import Learned

OUTLIER_SDS = 3.5
MIN_LOG_SD = 0.015  # no one window outweighs all others
MAX_OVERLAP = 0.5
MAX_SEEN = 800  # names of data; a spreadsheet's cell holds no more
STAMP = "%Y%m%dT%H%M%SZ"
Span = tuple[float, float]


@dataclass(frozen=True)
class Fit:
    """One window's energy of one machine in MW·s, and the standard deviation of its logarithm.

    ``span`` is in Unix seconds if the data has dates. If not, ``mark`` tells that data from any other.
    """

    energy_mws: float
    log_sd: float
    span: Span
    mark: str = ""


@dataclass(frozen=True)
class Pooled:
    """What is now known of a machine, and how many fits were new, seen before, or left out as unlike the rest."""

    learned: Learned | None
    new: int
    repeated: int
    outliers: int


def pool(earlier: Learned | None, fits: Sequence[Fit]) -> Pooled:
    """Add fits to what was learned before."""
    fresh, seen = _unseen(earlier.seen if earlier else (), fits)
    rows = [(fit.energy_mws, max(fit.log_sd, MIN_LOG_SD), 1) for fit in fresh]
    rows += [(earlier.energy_mws, earlier.log_sd, earlier.windows)] if earlier else []
    if not fresh:
        return Pooled(earlier, 0, len(fits), 0)
    energy, log_sd, windows = np.array(rows, float).T
    kept = _alike(energy, log_sd, windows)
    weights = log_sd[kept] ** -2.0
    mean = np.exp(weights @ np.log(energy[kept]) / weights.sum()) if energy[kept].all() else 0.0
    learned = Learned(float(mean), float(weights.sum() ** -0.5), int(windows[kept].sum()), seen)
    return Pooled(learned, len(fresh), len(fits) - len(fresh), int(windows[~kept].sum()))


def _alike(energy: np.ndarray, log_sd: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Mark the fits that agree with the weighted median, or with most of the windows that there is no inertia."""
    if windows[energy == 0].sum() > windows.sum() / 2:
        return energy == 0
    order = np.argsort(energy)[np.count_nonzero(energy == 0) :]
    weights = np.cumsum(log_sd[order] ** -2.0)
    middle = order[np.searchsorted(weights, weights[-1] / 2)]
    own = log_sd * np.sqrt(windows)  # a pooled value strays from one window as far as its own windows did
    with np.errstate(divide="ignore"):
        return np.abs(np.log(energy / energy[middle])) <= OUTLIER_SDS * np.hypot(own, own[middle])


def _unseen(seen: Sequence[str], fits: Sequence[Fit]) -> tuple[list[Fit], tuple[str, ...]]:
    """The fits of data that ``seen`` does not name, and the names with theirs added."""
    spans = [span for name in seen if (span := _span_of(name))]
    marks, fresh = dict.fromkeys(name for name in seen if not _span_of(name)), []
    for fit in fits:
        first, last = fit.span
        covered = sum(max(0.0, min(last, end) - max(first, start)) for start, end in spans)
        if fit.mark and fit.mark not in marks:
            marks[fit.mark] = None
            fresh.append(fit)
        elif not fit.mark and covered <= MAX_OVERLAP * (last - first):
            spans = _merged([*spans, fit.span])
            fresh.append(fit)
    dated = ["/".join(f"{datetime.fromtimestamp(round(at), UTC):{STAMP}}" for at in span) for span in spans]
    return fresh, (*dated, *marks)[-MAX_SEEN:]


def _span_of(name: str) -> Span | None:
    try:
        first, last = (datetime.strptime(each, STAMP).replace(tzinfo=UTC).timestamp() for each in name.split("/"))
    except ValueError:
        return None
    return first, last


def _merged(spans: Sequence[Span]) -> list[Span]:
    merged: list[Span] = []
    for first, last in sorted(spans):
        if merged and first <= merged[-1][1] + 2:
            merged[-1] = merged[-1][0], max(last, merged[-1][1])
        else:
            merged.append((first, last))
    return merged
