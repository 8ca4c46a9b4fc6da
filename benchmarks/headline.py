"""The README's table, drawn from the tables in the manual. It measures nothing itself."""

import re
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import ROOT, read_table, run, table

ACCURACY, PERFORMANCE = "docs/methods/accuracy.md", "docs/methods/performance.md"
Row = dict[str, str]
Headlines = Iterator[tuple[str, str]]


def rows(name: str, root: Path) -> list[Row]:
    """The rows of the first table between these marks, by their headers. A table not yet measured has none."""
    lines = read_table(name, root).split("\n\n")[0].splitlines()
    cells = [[cell.strip() for cell in line[1:-1].split("|")] for line in lines]
    return [dict(zip(cells[0], row, strict=True)) for row in cells[2:]]


def _numbers(cell: str) -> list[float]:
    return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", cell)]


def _phrase(pattern: str, name: str, root: Path) -> str:
    """A phrase from the note under a table."""
    if found := re.search(pattern, read_table(name, root)):
        return found[1]
    raise SystemExit(f"The table {name} no longer says {pattern!r}; bring benchmarks/headline.py in line with it.")


def _real_records(root: Path) -> Headlines:
    kinds = {"plant-quiet": "ambient minutes"}
    for row in sorted(rows("records-summary", root), key=lambda row: row["method"], reverse=True):
        yield (
            f"[Real {kinds.get(row['group'], 'events')}]({ACCURACY}#real-records), {row['method']}",
            f"{row['answered']} answered; mean error {row['mean error']}, worst {row['worst']}; "
            f"intervals that hold the truth: {row['intervals that hold']}",
        )


def simulated_units(root: Path) -> Headlines:
    """Pool the grids that were kept out of tuning. Each row's mean counts by its answers."""
    if unseen := [row for row in rows("units-accuracy", root) if row["seen in tuning"] == "no"]:
        answered, tried = zip(*(_numbers(row["areas answered"]) for row in unseen), strict=True)
        means, worsts = zip(*(_numbers(row["mean and worst error"]) for row in unseen), strict=True)
        mean = sum(count * each for count, each in zip(answered, means, strict=True)) / sum(answered)
        yield (
            f"[Simulated, unit by unit]({ACCURACY}#unit-by-unit), on grids kept out of tuning",
            f"{sum(answered):g} of {sum(tried):g} answered; mean error {mean:.1f} %, worst {max(worsts):.1f} %; "
            f"intervals that hold the truth: {sum(int(row['intervals that hold']) for row in unseen)}",
        )


def _simulated_pilots(root: Path) -> Headlines:
    nordic = "the-nordic-grid"
    for name, anchor, setting in (
        ("coverage-grids", "grids-used-in-tuning", "of the grids used in tuning, with no turbine noise"),
        ("coverage-nordic", nordic, "of a grid on which no prior was tuned, with no turbine noise"),
        ("coverage-nordic-field", nordic, "of that grid, with turbine noise"),
    ):
        for total in rows(name, root)[-1:]:
            yield (
                f"[Simulated, pilot bus]({ACCURACY}#{anchor}): {total['estimates']} estimates from "
                f"{total['records']} records {setting}",
                f"{total['refused']} refused; mean error {total['mean H error']}, worst {total['worst']}; "
                f"{total['coverage']} of intervals hold the truth",
            )


def _modes(root: Path) -> Headlines:
    every = [row for row in rows("ambient-modes", root) if row["method"] == "ours" and "found in" in row]
    ours = [row for row in every if float(row["found in"].rstrip(" %")) >= 90]
    frequency = max(float(row["rms frequency error, %"]) for row in ours)
    damping = max(float(row["rms damping error, points"]) for row in ours)
    yield (
        f"[Ambient modes]({ACCURACY}#ambient-data), from ten minutes of the 68-bus grid: the {len(ours)} of its "
        f"{len(every)} modes that show in nine windows of ten",
        f"rms error up to {frequency} % in frequency and {damping} points in damping",
    )


def _speed(root: Path) -> Headlines:
    pilot = next(row for row in rows("estimate-cost", root) if row["call"].startswith("refined, one PMU"))
    times = [f"{row['CPU time']} for one unit" for row in rows("units-cost", root)[:1]]
    times.append(f"{float(pilot['CPU time, s']):.2f} s from a pilot bus")
    yield f"[CPU time]({PERFORMANCE}#one-estimate) for ten minutes of data", "; ".join(times)
    longest = max(rows("archive-cost", root), key=lambda row: float(row["days"]))
    yield (
        f"[An archive]({PERFORMANCE}#archives): {longest['days']} days of one area, on {longest['workers']} cores",
        f"{float(longest['wall time, s']):.0f} s, in {longest['peak memory of all processes, MB']} MB",
    )
    lost, missed = rows("monitor-load", root)[:2]
    yield (
        f"[The monitor]({PERFORMANCE}#the-monitor): {lost['Measure'].partition(':')[0]}",
        f"{lost['Result']} frames lost; {missed['Result']} updates missed",
    )


def tables(root: Path = ROOT) -> dict[str, str]:
    """Gather the headlines, the real records first."""
    parts = (_real_records, simulated_units, _simulated_pilots, _modes, _speed)
    return {"headline": table(("what", "result"), (line for part in parts for line in part(root)))}


if __name__ == "__main__":
    run(tables, __doc__)
