"""What a run has finished, kept on disk so that an interrupted one resumes.

Each piece of work is filed under a digest of everything that decides its result, so a changed file or setting is
simply done again. The file is scratch, not a stored format: another release finds none of its keys.
"""

import hashlib
import json
import os
import sqlite3
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from inertia.errors import InputError
from inertia.io.result_json import decode
from inertia.io.writing import check_target
from inertia.modal import ForcedOscillation, Mode
from inertia.spelling import names_flags
from inertia.version import __version__

ROW_TYPES = {"modes": tuple[Mode, ...], "forced": tuple[ForcedOscillation, ...]}


class Checkpoint:
    """Finished work by job. With no path, nothing is kept."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self._path = path
        if path:
            check_target(path)
        self._connection = sqlite3.connect(path, isolation_level=None) if path else None
        self._run("CREATE TABLE IF NOT EXISTS done (job TEXT PRIMARY KEY, result TEXT NOT NULL)")

    def _run(self, statement: str, *values: str) -> Any:
        try:
            return self._connection and self._connection.execute(statement, values).fetchone()
        except sqlite3.Error as error:
            raise InputError(
                f"Cannot keep the run's progress in {self._path}: {error}. Free space, or delete it."
            ) from None

    def get(self, job: Any) -> Any:
        """The plain data that was put for a job, or None."""
        found = self._run("SELECT result FROM done WHERE job = ?", digest(job))
        return json.loads(found[0]) if found else None

    def put(self, job: Any, result: Any) -> None:
        """Keep a job's result, as one transaction."""
        if self._connection:
            self._run("INSERT OR REPLACE INTO done VALUES (?, ?)", digest(job), json.dumps(result, default=_plain))

    def close(self) -> None:
        if self._connection:
            self._connection.close()


def _plain(value: Any) -> Any:
    """A NumPy scalar or a dataclass, one level nearer to what JSON holds."""
    return (
        value.item()
        if isinstance(value, np.generic)
        else {each.name: getattr(value, each.name) for each in fields(value)}
    )


def digest(job: Any) -> str:
    """The key of a job."""
    return hashlib.sha256(repr((__version__, names_flags(), job)).encode(errors="replace")).hexdigest()


def restored_rows(plain: Any) -> list[list[dict[str, Any]]]:
    """Windows' rows as they were put, from the plain data that was kept."""
    return [
        [row | {key: decode(row[key], hint) for key, hint in ROW_TYPES.items() if key in row} for row in areas]
        for areas in plain
    ]


def discard_checkpoint(path: str | os.PathLike[str]) -> None:
    """Delete a checkpoint, once its run's result is safely written."""
    Path(path).unlink(missing_ok=True)
