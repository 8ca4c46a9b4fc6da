"""The monitor: feeds in; updates, events and alarms out."""

import asyncio
import logging
import time
from typing import Any

from inertia.live.monitoring.alarm_journal import kept_alarms
from inertia.live.monitoring.area_update import Job, Outcome, refused, update_area
from inertia.live.monitoring.control_room import ControlRoom
from inertia.live.monitoring.history import History
from inertia.live.monitoring.storage import Storage, Writer
from inertia.live.monitoring.watch import PATROL_S, Watch
from inertia.live.monitoring.webhook import Webhook
from inertia.live.monitoring.workers import Worker, WorkerError
from inertia.live.settings import Settings
from inertia.parallel import cores

log = logging.getLogger("inertia.live")
TICK_S = 0.05
KEEP_EVERY_S = 2.0
PRUNE_EVERY_S = 3600.0
MIN_PATIENCE_S = 30.0  # for one job, which may have to start its worker first
MAX_WORKERS = 8


class Monitor:
    """Runs on one event loop. Estimates are made in worker processes, and the history is written in a thread."""

    def __init__(self, settings: Settings, history: History) -> None:
        self.settings, self.history, self._writer = settings, history, Writer()
        self.webhook = Webhook(settings.webhook) if settings.webhook else None
        self.alarms = kept_alarms([area.name for area in settings.areas], history, self._writer.submit, self.webhook)
        self._room = ControlRoom(settings, self.alarms)
        self.feeds, self._storage = self._room.feeds, Storage(self._room, history, self._writer)
        count = max(1, min(len(settings.areas), cores(), MAX_WORKERS))
        self.workers = [Worker(max(MIN_PATIENCE_S, 2 * settings.update_s)) for _ in range(count)]

    async def run(self) -> None:
        """Monitor until cancelled."""
        self._storage.restore()
        idle = asyncio.LifoQueue[Worker]()
        for worker in self.workers:
            idle.put_nowait(worker)
        try:
            async with asyncio.TaskGroup() as tasks:
                for link in (link for feed in self.feeds for link in feed.links):
                    tasks.create_task(link.client.run())
                for watch in self._room.watches:
                    tasks.create_task(self._follow(watch, idle))
                tasks.create_task(self._patrol())
                if self.webhook:
                    tasks.create_task(self.webhook.run())
        finally:
            for worker in self.workers:
                worker.stop()
            self._storage.keep()
            self._writer.close()

    async def _follow(self, watch: Watch, idle: asyncio.Queue[Worker]) -> None:
        """Update an area whenever that is due. If behind, go to the latest."""
        while True:
            await asyncio.sleep(TICK_S)
            if watch.due() is None:
                continue
            due_at, worker = time.monotonic(), await idle.get()
            try:
                if (end_s := watch.due()) is None:
                    continue
                outcome = await self._estimate(worker, self._room.job(watch, end_s))
            finally:
                idle.put_nowait(worker)
            # Write first and show after, so that whatever was shown is in the history.
            update = watch.digest(outcome)
            for event in outcome.events:
                await self._storage.add_event(event)
            await self._storage.add_update(update)
            watch.show(update)
            watch.took_s = time.monotonic() - due_at

    async def _estimate(self, worker: Worker, job: Job) -> Outcome:
        try:
            return await worker.run(update_area, job)
        except WorkerError as error:
            log.error("The estimate of area %r failed: %s. %s", job.area.name, error, error.details)
            reason = f"The estimate failed ({error}); see the log."
            return refused(job.area.name, job.end_s, self.settings.base_mva, reason)

    async def _patrol(self) -> None:
        """Watch for silence, keep what a restart needs, and prune the history."""
        pruned_at = kept_at = -PRUNE_EVERY_S
        while True:
            self._room.patrol()
            if time.monotonic() - kept_at > KEEP_EVERY_S:
                kept_at = time.monotonic()
                self._storage.keep()
            if time.monotonic() - pruned_at > PRUNE_EVERY_S:
                pruned_at = time.monotonic()
                self._writer.submit(self.history.prune, self.settings.retention_days, self.settings.events)
            await asyncio.sleep(PATROL_S)

    def status(self) -> dict[str, Any]:
        """Everything that the dashboard shows of the present, as plain data."""
        return self._room.status()
