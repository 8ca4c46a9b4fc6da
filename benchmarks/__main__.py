"""Run every benchmark, each in a process of its own; with --write, put their tables in docs/."""

import argparse
import os
import pkgutil
import subprocess
import sys
import time
from pathlib import Path

NAMES = sorted({module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])} - {"__main__", "harness"})


def main() -> int:
    """Return 1 if any benchmark failed."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"only these, of: {', '.join(NAMES)}")
    parser.add_argument("--write", action="store_true", help="replace the marked tables in docs/")
    options, failed = parser.parse_args(), []
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    for name in options.names or NAMES:
        start = time.perf_counter()
        call = [sys.executable, "-m", f"benchmarks.{name}", *["--write"] * options.write]
        # One BLAS thread each, for us and the peers alike, so that CPU time is comparable.
        failed += [name] * bool(subprocess.run(call, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}).returncode)
        print(f"\n({name} took {time.perf_counter() - start:.0f} s)\n", flush=True)
    if failed:
        print(f"Failed: {', '.join(failed)}. Peers come with: make bench", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
