"""What the benchmarks share: timing, the hardware's description, and the marked tables of the manual."""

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

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
Result = TypeVar("Result")


def cpu_seconds(work: Callable[[], Result], repeats: int = 5) -> tuple[float, Result]:
    """Return the median CPU time of ``work`` in seconds, and its result. A first, untimed call pays for imports."""
    result, times = work(), []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times), result


def as_installed(scratch: Path, source: Path = ROOT) -> dict[str, str]:
    """The environment in which Python runs the package in ``source`` with its bytecode kept, as pip leaves it."""
    inherited = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    ours = {"PYTHONPATH": str(source), "PYTHONSAFEPATH": "1", "PYTHONPYCACHEPREFIX": str(scratch / "bytecode")}
    return inherited | ours | {"OPENBLAS_NUM_THREADS": "1"}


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


def pages(root: Path = ROOT) -> list[Path]:
    """The README and every page of the manual."""
    return [root / "README.md", *sorted((root / "docs").rglob("*.md"))]


def _block(name: str) -> re.Pattern[str]:
    # A block stops at the next opening, so a lost closing mark cannot swallow the prose up to a later one.
    return re.compile(re.escape(f"<!-- table:{name} -->") + r"((?:(?!<!-- table:).)*?)<!-- /table -->", re.DOTALL)


def _no_place(name: str) -> SystemExit:
    return SystemExit(f"No page has a place for this table; add <!-- table:{name} --> and <!-- /table -->.")


def read_table(name: str, root: Path = ROOT) -> str:
    """The text that stands between a table's marks."""
    for page in pages(root):
        if found := _block(name).search(page.read_text(encoding="utf-8")):
            return found[1].strip()
    raise _no_place(name)


def write_tables(tables: Mapping[str, str], root: Path = ROOT) -> None:
    """Put each table between ``<!-- table:NAME -->`` and ``<!-- /table -->``. Write nothing if one has no place."""
    before = {page: page.read_text(encoding="utf-8") for page in pages(root)}
    after = dict(before)
    for name, text in tables.items():
        places = [(page, found) for page in after if (found := _block(name).search(after[page]))]
        if not places:
            raise _no_place(name)
        for page, found in places:
            after[page] = f"{after[page][: found.start(1)]}\n{text}\n{after[page][found.end(1) :]}"
    for page, text in after.items():
        if text != before[page]:
            page.write_text(text, encoding="utf-8", newline="\n")


def arguments(description: str | None) -> argparse.ArgumentParser:
    """The options that every benchmark takes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--write", action="store_true", help="replace the marked tables in the manual")
    return parser


def publish(measured: Mapping[str, str], write: bool) -> None:
    """Print the tables, and if asked also put them in the manual."""
    print("\n\n".join(f"## {name}\n\n{text}" for name, text in measured.items()))
    if write:
        write_tables(measured)


def run(tables: Callable[[], Mapping[str, str]], description: str | None) -> None:
    """Be the command of a benchmark that takes no other option."""
    write = arguments(description).parse_args().write
    publish(tables(), write)
