"""Errors and intervals on real records whose inertia is known, from a folder that holds them and a cases.json.

cases.json is a list. Each case has ``file``, the ``args`` of ``inertia estimate``, a ``group`` to be summed up in, and
``truth.inertia_s`` on 100 MVA. Where the number of machines on line is in doubt, ``or_inertia_s`` lists the other
truths, and the nearest counts. ``slack`` is the fraction by which the truth itself may be off.
"""

import io
import json
from collections import defaultdict
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, median
from typing import Any

from benchmarks.harness import arguments, publish, table
from inertia import cli
from inertia.grids.model import BASE_MVA

REFUSED = 3  # the command's exit code


@dataclass(frozen=True)
class Case:
    """One record and method. Energies are in MW·s."""

    file: str
    args: Sequence[str]
    group: str
    truths_mws: Sequence[float]
    slack: float

    @property
    def method(self) -> str:
        return "unit by unit" if "--unit" in self.args else "pilot bus"


@dataclass(frozen=True)
class Answer:
    """An estimate and its interval, beside the nearest truth."""

    energy_mws: float
    low_mws: float
    high_mws: float
    truth_mws: float

    @property
    def error(self) -> float:
        return self.energy_mws / self.truth_mws - 1

    def holds(self, slack: float = 0) -> bool:
        return self.low_mws <= self.truth_mws * (1 + slack) and self.high_mws >= self.truth_mws * (1 - slack)


def _case(entry: dict[str, Any]) -> Case:
    truths = [BASE_MVA * each for each in (entry["truth"]["inertia_s"], *entry.get("or_inertia_s", ()))]
    return Case(entry["file"], entry["args"], entry["group"], truths, entry.get("slack", 0))


def read_cases(folder: Path) -> list[Case]:
    """The cases that ``folder/cases.json`` lists."""
    path = folder / "cases.json"
    try:
        return [_case(entry) for entry in json.loads(path.read_text(encoding="utf-8"))]
    except (OSError, ValueError, KeyError, TypeError) as error:
        cure = "python -m benchmarks.records --help says what it holds"
        raise SystemExit(
            f"{path} cannot be read as a list of cases ({type(error).__name__}: {error}); {cure}."
        ) from None


def answer(folder: Path, case: Case) -> Answer | None:
    """Run the command as a user would. A refusal is None."""
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(io.StringIO()):
        code = cli.run(["estimate", str(folder / case.file), *case.args, "--json"])
    found = json.loads(printed.getvalue())
    if code == REFUSED:
        return None
    if code or not found["inertia_interval_s"]:
        raise SystemExit(f"{case.file}: {found.get('error', 'choose a method that gives an interval')}")
    energy_mws = found["kinetic_energy_mws"]
    low, high = (found["base_mva"] * bound for bound in found["inertia_interval_s"])
    return Answer(energy_mws, low, high, min(case.truths_mws, key=lambda truth: abs(truth - energy_mws)))


def _row(case: Case, found: Answer | None) -> list[str]:
    opening = [case.file.partition(".")[0], case.method, "/".join(f"{each / 1000:.2f}" for each in case.truths_mws)]
    if found is None:
        return [*opening, "refused", "–"]
    energy, low, high = (each / 1000 for each in (found.energy_mws, found.low_mws, found.high_mws))
    return [*opening, f"{energy:.2f} ({low:.2f}–{high:.2f})", f"{100 * found.error:+.1f} %"]


def _summary(group: Sequence[tuple[Case, Answer | None]]) -> list[object]:
    answered = [(case, found) for case, found in group if found]
    count = f"{len(answered)} of {len(group)}"
    if not answered:
        return [count, *"–" * 5]
    errors = [abs(found.error) for _, found in answered]
    half_widths = [(found.high_mws - found.low_mws) / 2 / found.truth_mws for _, found in answered]
    return [
        count,
        *(f"{100 * each:.1f} %" for each in (mean(errors), max(errors), median(half_widths))),
        sum(found.holds() for _, found in answered),
        sum(found.holds(case.slack) for case, found in answered),
    ]


def tables(folder: Path) -> dict[str, str]:
    """A row for each group of cases, and one for each case."""
    scored = [(case, answer(folder, case)) for case in read_cases(folder)]
    groups = defaultdict(list)
    for case, found in scored:
        groups[case.group, case.method].append((case, found))
    scores = ("answered", "mean error", "worst", "median half-width", "intervals that hold", "with the truth's slack")
    header = ("record", "method", "truth, GW·s", "estimate (95 %)", "error")
    return {
        "records-summary": table(
            ("group", "method", *scores), ([*key, *_summary(each)] for key, each in groups.items())
        ),
        "records": table(header, (_row(*each) for each in scored)),
    }


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("folder", type=Path, help="the folder that holds cases.json and the records")
    options = parser.parse_args()
    publish(tables(options.folder), options.write)
