"""The history, in SQLite: every update, event and alarm."""

import contextlib
import json
import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from inertia.errors import InputError

APPLICATION_ID = 0x494E5254  # "INRT", so that someone else's database is never written to
TABLES = ("updates", "events", "alarms")
# MIGRATIONS[n] takes a file from schema version n to n + 1. Add to the list; never change an entry.
MIGRATIONS = [
    [
        *(f"CREATE TABLE {table} (area TEXT NOT NULL, time REAL NOT NULL, record TEXT NOT NULL)" for table in TABLES),
        *(f"CREATE INDEX {table}_by_area ON {table} (area, time)" for table in TABLES),
        *(f"CREATE INDEX {table}_by_time ON {table} (time)" for table in TABLES),
    ]
]
SCHEMA_VERSION = len(MIGRATIONS)
MAX_PRUNED = 50_000  # rows at a time, so that writing is never held up for long


class History:
    """One file. A row has its area and its time in Unix seconds as columns, and the whole record as JSON.

    Writes raise ``sqlite3.Error`` if the disk is full, and work again once it is not. Each read has a connection of
    its own, so that a long export holds up no write.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, self._lock = Path(path), threading.Lock()
        try:
            with contextlib.ExitStack() as on_failure:
                self.connection = sqlite3.connect(path, check_same_thread=False, isolation_level=None)
                on_failure.callback(self.connection.close)
                self._migrate()
                on_failure.pop_all()
        except sqlite3.Error as error:
            raise InputError(
                f"Cannot open the history {path}: {error}. Correct monitor.history, or move the file."
            ) from None

    def _migrate(self) -> None:
        run = self.connection.execute
        version, owner = (run(f"PRAGMA {name}").fetchone()[0] for name in ("user_version", "application_id"))
        if owner != APPLICATION_ID and (owner or run("SELECT count(*) FROM sqlite_master").fetchone()[0]):
            raise InputError(f"{self.path} is a database of something else; give monitor.history another name.")
        if version > SCHEMA_VERSION:
            raise InputError(f"{self.path} has schema {version}, from a later release; upgrade inertia.")
        run("PRAGMA journal_mode = WAL")
        run("PRAGMA synchronous = FULL")
        for number, steps in enumerate(MIGRATIONS[version:], version + 1):
            with self.connection:
                for step in (
                    "BEGIN",
                    *steps,
                    f"PRAGMA application_id = {APPLICATION_ID}",
                    f"PRAGMA user_version = {number}",
                ):
                    run(step)

    def _add(self, table: str, record: dict[str, Any]) -> None:
        with self._lock:
            row = record["area"], record["time"], json.dumps(record, separators=(",", ":"))
            self.connection.execute(f"INSERT INTO {table} VALUES (?, ?, ?)", row)

    def add_update(self, update: dict[str, Any]) -> None:
        self._add("updates", update)

    def add_event(self, event: dict[str, Any]) -> None:
        self._add("events", event)

    def add_alarm(self, alarm: dict[str, Any]) -> None:
        self._add("alarms", alarm)

    def records(
        self,
        table: str,
        area: str | None = None,
        start: float | None = None,
        end: float | None = None,
        limit: int | None = None,
        every_s: float | None = None,
    ) -> Iterator[dict[str, Any]]:
        """Yield one of :data:`TABLES` in time order: the last ``limit`` rows, or one an area in each ``every_s``."""
        if table not in TABLES:
            raise InputError(f'The history has no table "{table}".')
        tests = {"area = :area": area, "time >= :start": start, "time <= :end": end}
        where = " AND ".join(test for test, value in tests.items() if value is not None) or "1"
        query = f"SELECT rowid AS id, time FROM {table} WHERE {where}"
        if every_s:
            query = f"SELECT rowid AS id, max(time) AS time FROM {table} WHERE {where}"
            query += " GROUP BY area, CAST(time / :every AS INTEGER)"
        if limit is not None:
            query += " ORDER BY time DESC LIMIT :limit"
        query = f"SELECT record FROM ({query}) AS chosen JOIN {table} ON {table}.rowid = id ORDER BY chosen.time, id"
        values = {"area": area, "start": start, "end": end, "limit": limit, "every": every_s}
        with contextlib.closing(sqlite3.connect(self.path, check_same_thread=False)) as reader:
            yield from (json.loads(record) for (record,) in reader.execute(query, values))

    def has_recording(self, file: str) -> bool:
        """Whether an event was saved under this name."""
        return any(event["file"] == file for event in self.records("events"))

    def prune(self, retention_days: float, events_folder: Path) -> None:
        """Delete what is older than the retention, with its events' recordings.

        Age is counted from our own clock or the newest update, whichever is earlier, so that neither a wrong clock
        nor the replay of an old record wipes the history.
        """
        with self._lock:
            newest = self.connection.execute("SELECT max(time) FROM updates").fetchone()[0] or 0
        cutoff = min(time.time(), newest) - 86_400 * retention_days
        for event in list(self.records("events", end=cutoff)):
            if event["file"]:
                (events_folder / Path(event["file"]).name).unlink(missing_ok=True)
        with self._lock:
            for table in TABLES:
                old = f"SELECT rowid FROM {table} WHERE time <= ? LIMIT {MAX_PRUNED}"
                self.connection.execute(f"DELETE FROM {table} WHERE rowid IN ({old})", (cutoff,))

    def close(self) -> None:
        self.connection.close()
