"""The monitor's writing. It is done in one thread, and a disk that is full or hangs costs an alarm and no estimate."""

import asyncio
import contextlib
import json
import logging
import queue
import sqlite3
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import Any
from zlib import crc32

from inertia.errors import InertiaError
from inertia.io.writing import replacing
from inertia.live.monitoring.control_room import ControlRoom
from inertia.live.monitoring.event_capture import Captured
from inertia.live.monitoring.history import History
from inertia.live.stream.spool import Spool

log = logging.getLogger("inertia.live")
PATIENCE_S = 2.0
MAX_WAITING = 1000
SAME_EVENT_S = 1.0
EVENT_TROUBLE_S = 600.0  # how long an unsaved event holds the storage alarm, as the next may be weeks away
FAILURES = (sqlite3.Error, OSError, InertiaError)


class Writer:
    """A thread that does writes in order. Unlike an executor's, it cannot keep the monitor from stopping."""

    def __init__(self) -> None:
        self._waiting = queue.Queue[tuple[Future[Any], Callable[[], Any]] | None]()
        self._thread = threading.Thread(target=self._work, name="history", daemon=True)
        self._began_at: float | None = None
        self._thread.start()

    def submit(self, write: Callable[..., Any], *arguments: Any) -> Future[Any]:
        result = Future[Any]()
        if self._waiting.qsize() >= MAX_WAITING:
            result.set_exception(OSError("the disk does not answer"))
        else:
            self._waiting.put((result, lambda: write(*arguments)))
        return result

    def busy_s(self) -> float:
        """How long the present write has taken."""
        began_at = self._began_at
        return 0.0 if began_at is None else time.monotonic() - began_at

    def close(self) -> None:
        self._waiting.put(None)
        self._thread.join(5 * PATIENCE_S)

    def _work(self) -> None:
        while job := self._waiting.get():
            (result, write), self._began_at = job, time.monotonic()
            try:
                result.set_result(write())
            except Exception as error:
                result.set_exception(error)
            self._began_at = None


class Storage:
    """Writes updates and events, and keeps what a restart takes up again."""

    def __init__(self, room: ControlRoom, history: History, writer: Writer) -> None:
        self._room, self._history, self._writer, self._folder = room, history, writer, room.settings.state
        # A source's name is the user's text, so it does not reach the file system.
        self._spools = [Spool(each, self._folder / f"{crc32(each.source.name.encode()):08x}") for each in room.feeds]
        self._event_trouble, self._event_at, self._rosters = "", 0.0, ""
        self._keeping: Future[Any] | None = None

    def restore(self) -> None:
        """Take up what the last run left. Whatever cannot be read is found anew."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            kept = json.loads((self._folder / "areas.json").read_text("utf-8"))
            for watch in self._room.watches:
                if (
                    kept["sources"] == [feed.source.name for feed in self._room.feeds]
                    and watch.area.name in kept["areas"]
                ):
                    own = kept["areas"][watch.area.name]
                    watch.roster, watch.memory = dict(own["roster"]), replace(watch.memory, outputs=own["outputs"])
        for spool in self._spools:
            spool.restore(self._room.kept_s)
        with contextlib.suppress(sqlite3.Error):
            for watch in self._room.watches:
                for event in self._history.records("events", watch.area.name, limit=1):
                    watch.captured_until_s = event["time"]
                for update in self._history.records("updates", watch.area.name, limit=20):
                    watch.last_good = watch.last_good if update["refusal"] else update

    def keep(self) -> None:
        """Start writing what has come since the last call, unless that is still being written."""
        if self._keeping and not self._keeping.done():
            return
        writes = [spool.changes() for spool in self._spools]
        areas = {each.area.name: {"roster": each.roster, "outputs": each.memory.outputs} for each in self._room.watches}
        text = json.dumps({"sources": [feed.source.name for feed in self._room.feeds], "areas": areas})
        self._keeping = self._writer.submit(self._keep, writes, text)

    def _keep(self, writes: list[Callable[[], None]], text: str) -> None:
        with contextlib.suppress(*FAILURES):  # it only shortens a restart, and the history's writes tell of a full disk
            if text != self._rosters:
                _write(self._folder / "areas.json", text.encode())
                self._rosters = text
            for write in writes:
                write()

    async def add_event(self, event: Captured) -> None:
        await self._wait(self._writer.submit(self._save, event))

    def _save(self, event: Captured) -> None:
        record, trouble = event.record, ""
        # A stream that starts over, as when a PDC sends its backlog again, shows its events a second time.
        with contextlib.suppress(sqlite3.Error):
            near = record["time"] - SAME_EVENT_S, record["time"] + SAME_EVENT_S
            if list(self._history.records("events", record["area"], *near)):
                return
        try:
            _write(self._room.settings.events / record["file"], event.content)
            log.info("Event in area %r, saved as %s.", record["area"], record["file"])
        except FAILURES as error:
            record, trouble = record | {"file": None}, f"An event's recording could not be saved: {error}"
        self._event_trouble, self._event_at = trouble, time.monotonic()
        self._history.add_event(record)

    async def add_update(self, update: dict[str, Any]) -> None:
        await self._wait(self._writer.submit(self._history.add_update, update))

    async def _wait(self, write: Future[Any]) -> None:
        if self._writer.busy_s() < PATIENCE_S:
            await asyncio.wait([asyncio.wrap_future(_quietly(write))], timeout=PATIENCE_S)
        if write.done() and (error := write.exception()):
            trouble = f"The history cannot be written ({error}); monitoring goes on, unrecorded."
        elif self._writer.busy_s() > 5 * PATIENCE_S:
            trouble = "The disk does not answer; monitoring goes on."
        else:
            trouble = self._event_trouble if time.monotonic() - self._event_at < EVENT_TROUBLE_S else ""
        level = "alarm" if trouble else "normal"
        self._room.alarms.observe("", "storage", level, trouble or "The history is written again.", (1, 3))


def _quietly(write: Future[Any]) -> Future[None]:
    """A future that ends with a write, however that ends."""
    ended = Future[None]()
    ended.set_running_or_notify_cancel()
    write.add_done_callback(lambda _: ended.set_result(None))
    return ended


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        scratch.write_bytes(content)
