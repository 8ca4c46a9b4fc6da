"""Keeping an output from taking the place of an input, or of another output."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import combinations
from pathlib import Path

from inertia.errors import InputError
from inertia.spelling import verbatim

Place = str | os.PathLike[str]
COMTRADE_PARTS = (".cfg", ".dat", ".hdr", ".inf")


def same_file(one: Place, other: Place) -> bool:
    """Whether two paths lead to one file, by any link or spelling. It need not exist yet."""
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))


def with_other_parts(paths: Iterable[Place]) -> Iterator[Path]:
    """Yield each path, and the other files of the COMTRADE record that it belongs to."""
    for path in map(Path, paths):
        yield path
        if path.suffix.lower() in COMTRADE_PARTS and path.parent.is_dir():
            names = {path.stem.lower() + ending for ending in COMTRADE_PARTS}
            yield from (other for other in path.parent.iterdir() if other.name.lower() in names)


def check_outputs(outputs: Mapping[str, Place | None], inputs: Iterable[Place | None]) -> None:
    """Refuse an output that is one of the inputs, or is another output. Each is keyed by what messages call it."""
    named = {what: verbatim(os.fspath(path)) for what, path in outputs.items() if path}
    for (first, path), (second, other) in combinations(named.items(), 2):
        if same_file(path, other):
            raise InputError(f"Both {first} and {second} would be written to {other}; give each its own name.")
    existing = {what: path for what, path in named.items() if os.path.exists(path)}
    for source in with_other_parts(filter(None, inputs)) if existing else ():
        for what, path in existing.items():
            if same_file(path, source):
                raise InputError(
                    f"{verbatim(str(source))} is an input, and would be lost if {what} were written to {path}; "
                    "choose another name."
                )


def check_same_kind(path: Place, kind: str, endings: tuple[str, ...], opening: bytes) -> None:
    """Refuse to replace a file that is of another kind by both its name and its first bytes.

    A result does not know the files that it came from, and this keeps it off them.
    """
    if os.fspath(path).lower().endswith(endings) or not os.path.isfile(path):
        return
    with suppress(OSError), open(path, "rb") as file:
        if not opening.startswith(file.read(len(opening))):
            name = verbatim(os.fspath(path))
            raise InputError(f"{name} is not {kind}, and would be lost; choose another name, ending in {endings[0]}.")
