"""Run every benchmark, each in a process of its own; with --write, put their tables in the manual."""

import os
import pkgutil
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.harness import arguments

MODULES = {module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])}
# The README's table is drawn from the others, so it comes last.
NAMES = [*sorted(MODULES - {"__main__", "harness", "headline"}), "headline"]


def main() -> int:
    """Return 1 if any benchmark failed."""
    parser = arguments(__doc__)
    parser.prog = "python -m benchmarks"
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"only these, of: {', '.join(NAMES)}")
    parser.add_argument("--records", metavar="FOLDER", help="real records with their cases.json, for `records`")
    options, failed = parser.parse_args(), []
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    # Writing any table may change the README's.
    chosen = {*(options.names or NAMES), *["headline"] * options.write, *["records"] * bool(options.records)}
    for name in (name for name in NAMES if name in chosen):
        if name == "records" and not options.records:
            print("(records skipped: real records cannot ship with the project; give --records FOLDER)\n", flush=True)
            continue
        start = time.perf_counter()
        call = [sys.executable, "-m", f"benchmarks.{name}", *["--write"] * options.write]
        call += [options.records] * (name == "records")
        # One BLAS thread each, for us and the peers alike, so that CPU time is comparable.
        failed += [name] * bool(subprocess.run(call, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}).returncode)
        print(f"\n({name} took {time.perf_counter() - start:.0f} s)\n", flush=True)
    if failed:
        print(f"Failed: {', '.join(failed)}. Peers come with: make bench", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
