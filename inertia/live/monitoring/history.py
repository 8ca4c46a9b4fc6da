"""The history, in SQLite: every update, event and alarm, and what operators did about the alarms."""

import contextlib
import json
import os
import shutil
import sqlite3
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from inertia.errors import InputError

APPLICATION_ID = 0x494E5254  # "INRT", so that someone else's database is never written to
TABLES = ("updates", "events", "alarms")  # those of every schema
DATED_TABLES = (*TABLES, "actions")
# MIGRATIONS[n] takes a file from schema version n to n + 1. Add to the list; never change an entry.
MIGRATIONS = [
    [
        *(f"CREATE TABLE {table} (area TEXT NOT NULL, time REAL NOT NULL, record TEXT NOT NULL)" for table in TABLES),
        *(f"CREATE INDEX {table}_by_area ON {table} (area, time)" for table in TABLES),
        *(f"CREATE INDEX {table}_by_time ON {table} (time)" for table in TABLES),
    ],
    [
        "CREATE TABLE actions (area TEXT NOT NULL, time REAL NOT NULL, record TEXT NOT NULL)",
        "CREATE INDEX actions_by_time ON actions (time)",
        "CREATE TABLE alarm_state (record TEXT NOT NULL)",
    ],
]
SCHEMA_VERSION = len(MIGRATIONS)
MAX_PRUNED = 50_000  # rows at a time, so that writing is never held up for long
MIN_FREE_BYTES = 2**20


class History:
    """One file. A row has its area and its time in Unix seconds as columns, and the whole record as JSON.

    Writes raise ``sqlite3.Error`` if the disk is full, and work again once it is not. A file that cannot be made or
    migrated for that reason is opened by the first write that finds room; until then reads may raise too. Each read has
    a connection of its own, so that a long export holds up no write.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, self._lock = Path(path), threading.Lock()
        self._connection: sqlite3.Connection | None = None
        try:
            self._connection = self._open()
        except sqlite3.Error as error:
            if not self._lacks_room(error):
                raise InputError(
                    f"Cannot open the history {path}: {error}. Correct monitor.history, or move the file."
                ) from None

    @property
    def connection(self) -> sqlite3.Connection:
        """The connection that writes."""
        if self._connection is None:
            try:
                self._connection = self._open()
            except InputError as error:
                raise sqlite3.DatabaseError(str(error)) from None
        return self._connection

    def _lacks_room(self, error: sqlite3.Error) -> bool:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_CANTOPEN and self.path.parent.is_dir():
            return shutil.disk_usage(self.path.parent).free < MIN_FREE_BYTES
        return code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)

    def _open(self) -> sqlite3.Connection:
        with contextlib.ExitStack() as on_failure:
            connection = sqlite3.connect(self.path, check_same_thread=False, isolation_level=None)
            on_failure.callback(connection.close)
            self._migrate(connection)
            on_failure.pop_all()
        return connection

    def _migrate(self, connection: sqlite3.Connection) -> None:
        run = connection.execute
        version, owner = (run(f"PRAGMA {name}").fetchone()[0] for name in ("user_version", "application_id"))
        if owner != APPLICATION_ID and (owner or run("SELECT count(*) FROM sqlite_master").fetchone()[0]):
            raise InputError(f"{self.path} is a database of something else; give monitor.history another name.")
        if version > SCHEMA_VERSION:
            raise InputError(f"{self.path} has schema {version}, from a later release; upgrade inertia.")
        run("PRAGMA journal_mode = WAL")
        run("PRAGMA synchronous = FULL")
        for number, steps in enumerate(MIGRATIONS[version:], version + 1):
            with connection:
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

    def add_action(self, action: dict[str, Any]) -> None:
        self._add("actions", action)

    def save_alarm_state(self, state: list[dict[str, Any]]) -> None:
        """Keep the alarms that stand, in place of those kept before. They are never pruned."""
        with self._lock:
            self.connection.execute("REPLACE INTO alarm_state (rowid, record) VALUES (1, ?)", (json.dumps(state),))

    def alarm_state(self) -> list[dict[str, Any]]:
        with self._lock:
            row = self.connection.execute("SELECT record FROM alarm_state").fetchone()
        return json.loads(row[0]) if row else []

    def records(
        self,
        table: str,
        area: str | None = None,
        start: float | None = None,
        end: float | None = None,
        limit: int | None = None,
        every_s: float | None = None,
    ) -> Iterator[dict[str, Any]]:
        """Yield one of the dated tables in time order: the last ``limit`` rows, or one an area in each ``every_s``."""
        if table not in DATED_TABLES:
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

    def event_saved_as(self, file: str) -> dict[str, Any] | None:
        """The event whose recording has this name."""
        return next((event for event in self.records("events") if event["file"] == file), None)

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
            for table in DATED_TABLES:
                old = f"SELECT rowid FROM {table} WHERE time <= ? LIMIT {MAX_PRUNED}"
                self.connection.execute(f"DELETE FROM {table} WHERE rowid IN ({old})", (cutoff,))

    def close(self) -> None:
        if self._connection:
            self._connection.close()
