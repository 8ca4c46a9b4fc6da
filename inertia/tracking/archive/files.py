"""Finding an archive's files, and reading the needed channels of one."""

import os
import re
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from inertia.errors import InertiaError, InputError
from inertia.io.ingest.select_channels import Choice
from inertia.io.reading import read_chosen
from inertia.io.stated_layout import as_factors, as_layout
from inertia.recording import Recording, as_patterns
from inertia.spelling import verbatim

# In a folder or a glob these are no records: notes, our own outputs, and the parts of COMTRADE besides its .cfg.
PASSED_OVER = (
    ".json",
    ".toml",
    ".md",
    ".html",
    ".htm",
    ".png",
    ".svg",
    ".pdf",
    ".progress",
    "-wal",
    "-shm",
    ".hdr",
    ".inf",
)
STAMP_KEYS = ("size", "mtime", "ETag", "LastModified", "updated")  # file systems name these differently
DATE = re.compile(r"(?<!\d)(?:19|20)\d\d\D?(?:0[1-9]|1[0-2])\D?[0-3]\d")


@dataclass(frozen=True)
class File:
    """A file by its fsspec address. ``stamp`` changes when its content does."""

    url: str
    name: str
    stamp: str


@dataclass(frozen=True)
class Span:
    """What a file covers. ``start_s`` counts from ``origin``, an ISO time, if it holds dates."""

    file: File
    origin: str | None
    start_s: float
    frames: int
    rate_hz: float
    channels: tuple[str, ...]


@dataclass(frozen=True)
class Reading:
    """The channels to read, and the other arguments of :func:`inertia.read`."""

    choice: Choice
    options: tuple[tuple[str, Any], ...]


def frozen_options(options: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    """The arguments of ``read`` as plain values: a worker may lack the layout's file, and a checkpoint its changes."""
    freeze: dict[str, Callable[[Any], Any]] = {"layout": as_layout, "scale": as_factors, "time_column": as_patterns}
    return tuple((key, freeze[key](value) if key in freeze else value) for key, value in sorted(options.items()))


def find_files(places: Iterable[str | os.PathLike[str]], leave_out: Iterable[str] = ()) -> list[File]:
    """Expand files, folders (with those inside them) and globs, in order of name."""
    found: dict[str, File] = {}
    ours = {os.path.realpath(path) for path in leave_out}
    for place in (verbatim(os.fspath(each)) for each in places):
        if "://" not in place and os.path.isfile(place):  # the usual case, which need not wait for fsspec to load
            status = os.stat(place)
            found[os.path.abspath(place)] = File(os.path.abspath(place), place, f"{status.st_size} {status.st_mtime}")
            continue
        listed = [each for each in _listing(place) if os.path.realpath(each.url) not in ours]
        if not listed:
            raise InputError(f"There is no file {place}, and none in or matching it; check its name and folder.")
        found |= {each.url: each for each in listed}
    described = {url[:-4].lower() for url in found if url.lower().endswith(".cfg")}
    return [found[url] for url in sorted(found) if not (url.lower().endswith(".dat") and url[:-4].lower() in described)]


def time_in_name(file: File) -> list[int]:
    """The numbers in a file's name, by which time likely runs: from its date on, so as to pass over a PMU's own."""
    date = DATE.search(Path(file.url).name) or DATE.search(file.url)
    timed = date.string[date.start() :] if date else file.url
    return list(map(int, re.findall(r"\d{1,40}", os.path.splitext(timed)[0])))


def local_files(places: Iterable[str]) -> list[str]:
    """The files on this machine that the places stand for."""
    local = [place for place in places if "://" not in place or place.startswith(("file://", "local://"))]
    return [file.url for file in find_files(local)]


def _listing(place: str) -> list[File]:
    import fsspec

    try:
        system, path = fsspec.core.url_to_fs(place)
        tops = {path: {"type": "directory"}} if system.isdir(path) else system.glob(path, detail=True)
        entries: dict[str, Any] = {}
        for top, entry in tops.items():
            entries |= system.find(top, detail=True) if entry["type"] == "directory" else {top: entry}
    except (OSError, ImportError, ValueError) as error:
        raise InputError(f"Cannot list {place}: {error}") from None
    local = "file" in system.protocol
    return [
        File(
            name if local else system.unstrip_protocol(name),
            verbatim(name),
            repr([entry.get(key) for key in STAMP_KEYS]),
        )
        for name, entry in entries.items()
        if not Path(name).name.startswith(".") and not name.lower().endswith(PASSED_OVER)
    ]


def load(job: tuple[File, Reading]) -> Recording | InertiaError:
    """Read a file, or return why it cannot be read."""
    try:
        return _fetched(*job)
    except InertiaError as error:
        return error.with_traceback(None)  # which would keep what was read alive


def span_of(file: File, recording: Recording | InertiaError) -> Span | InertiaError:
    """What the result of :func:`load` covers."""
    if isinstance(recording, InertiaError):
        return recording
    covered = float(recording.time_s[0]), recording.time_s.size, recording.rate_hz, tuple(recording.channels)
    return Span(file, recording.origin.isoformat() if recording.origin else None, *covered)


def _fetched(file: File, reading: Reading) -> Recording:
    if "://" not in file.url:
        return _read(file.name if os.path.abspath(file.name) == file.url else file.url, reading)
    import fsspec

    with tempfile.TemporaryDirectory() as folder:
        try:
            system, path = fsspec.core.url_to_fs(file.url)
            twin = path[:-3] + ("DAT" if path.endswith("CFG") else "dat")
            for each in [path, twin] if path.lower().endswith(".cfg") else [path]:
                system.get_file(each, os.path.join(folder, Path(each).name))
        except OSError as error:
            raise InputError(f"Cannot fetch {file.url}: {error}") from None
        return _read(os.path.join(folder, Path(path).name), reading)


def _read(path: str, reading: Reading) -> Recording:
    return read_chosen(path, reading.choice, **dict(reading.options))
