"""What the benchmarks share: timing, the hardware's description, and writing tables into ``docs/``."""

import argparse
import os
import platform
import re
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

DOCS = Path(__file__).parents[1] / "docs"
Result = TypeVar("Result")


def cpu_seconds(work: Callable[[], Result], repeats: int = 5) -> tuple[float, Result]:
    """Return the median CPU time of ``work`` in seconds, and its result. A first, untimed call pays for imports."""
    result, times = work(), []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times), result


def hardware() -> str:
    """Describe the processor and the numerical libraries in one line."""
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return (
        f"{model[1] if model else platform.processor() or platform.machine()}, {os.cpu_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}, NumPy {version('numpy')}, SciPy {version('scipy')}"
    )


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Lay out a Markdown table."""
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def write_tables(tables: Mapping[str, str], docs: Path = DOCS) -> None:
    """Put each table between ``<!-- table:NAME -->`` and ``<!-- /table -->``. Write nothing if one has no place."""
    before = {page: page.read_text(encoding="utf-8") for page in docs.glob("*.md")}
    after = dict(before)
    for name, text in tables.items():
        opening = f"<!-- table:{name} -->"
        # A block stops at the next opening, so a lost closing mark cannot swallow the prose up to a later one.
        block = re.compile(re.escape(opening) + r"(?:(?!<!-- table:).)*?<!-- /table -->", re.DOTALL)
        holders = [page for page in after if block.search(after[page])]
        if not holders:
            raise SystemExit(f"No page in {docs} has a place for this table; add {opening} and <!-- /table -->.")
        for page in holders:
            after[page] = f"{opening}\n{text}\n<!-- /table -->".join(block.split(after[page]))
    for page, text in after.items():
        if text != before[page]:
            page.write_text(text, encoding="utf-8", newline="\n")


def run(tables: Callable[[], Mapping[str, str]], description: str | None) -> None:
    """Be a benchmark's command: print its tables, and with ``--write`` also put them in the docs."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--write", action="store_true", help="replace the marked tables in docs/")
    write = parser.parse_args().write
    measured = tables()
    print("\n\n".join(f"## {name}\n\n{text}" for name, text in measured.items()))
    if write:
        write_tables(measured)
