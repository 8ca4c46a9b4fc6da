"""The monitor: feeds in; updates, events and alarms out."""

import asyncio
import logging
import multiprocessing
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from typing import Any

from inertia.areas import Area
from inertia.errors import InputError
from inertia.io.raw_table import ReadOptions
from inertia.live.monitoring.alarm_journal import kept_alarms
from inertia.live.monitoring.area_channels import MAX_WAIT_S, ROLES, AreaChannels, find_channels
from inertia.live.monitoring.area_update import Job, Outcome, refused, start_worker, update_area
from inertia.live.monitoring.history import History
from inertia.live.monitoring.webhook import Webhook
from inertia.live.settings import Settings
from inertia.live.stream.feed import Feed
from inertia.modal.mode import POOR_DAMPING_PERCENT
from inertia.modal.mode_matching import ModeFollower
from inertia.parallel import cores
from inertia.tracking.windows import LEAD_S
from inertia.version import __version__

log = logging.getLogger("inertia.live")
TICK_S = 0.05
PRUNE_EVERY_S = 3600.0
EVENT_TROUBLE_S = 600.0  # how long an unsaved event holds the storage alarm, as the next may be weeks away
RECOVERY_S = 2.0  # data must flow again for this long before a stale alarm ends
MODE_KEYS = ("frequency_hz", "damping_percent", "damping_interval_percent", "energy_share", "kind", "poorly_damped")
LIMIT_KEYS = ("inertia_warning_gws", "inertia_alarm_gws", "loss_mw", "rocof_limit_hz_per_s")


@dataclass(eq=False)
class _Watch:
    """What the monitor remembers of one area. Times ending in ``_at`` are by ``time.monotonic``."""

    area: Area
    channels: AreaChannels | None = None
    trouble: str = "Waiting for the stream."
    follower: ModeFollower = field(default_factory=ModeFollower)
    latest: dict[str, Any] | None = None
    last_good: dict[str, Any] | None = None
    updated_at: float | None = None
    done_until_s: float | None = None
    captured_until_s: float = 0.0
    updates: int = 0
    missed: int = 0
    took_s: float = 0.0


class Monitor:
    """Runs on one event loop. Estimates are made in worker processes, and the history is written in a thread."""

    def __init__(self, settings: Settings, history: History) -> None:
        self.settings, self.history = settings, history
        self.webhook = Webhook(settings.webhook) if settings.webhook else None
        patterns = [pattern for area in settings.areas for role in ROLES for pattern in getattr(area, role)]
        seconds = settings.window_s + LEAD_S + 2 * (settings.update_s + MAX_WAIT_S) + 30
        units = [pattern for area in settings.areas for pattern in area.units]
        self.feeds = [Feed(source, patterns, seconds, self._find_channels, units) for source in settings.sources]
        self._watches = [_Watch(area) for area in settings.areas]
        self._workers = max(1, min(len(settings.areas), cores(), 8))
        self._pool, self._writer = self._new_pool(), ThreadPoolExecutor(1, "history")
        self.alarms = kept_alarms([area.name for area in settings.areas], history, self._writer.submit, self.webhook)
        self._started_at, self._event_trouble, self._event_at = time.monotonic(), "", 0.0

    def _new_pool(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(self._workers, multiprocessing.get_context("spawn"), start_worker)

    async def run(self) -> None:
        """Monitor until cancelled."""
        turns = asyncio.Semaphore(self._workers + 1)  # one job waits ready; the other areas' frames stay in the buffers
        for watch in self._watches:
            earlier = list(self.history.records("events", watch.area.name, limit=1))
            watch.captured_until_s = earlier[0]["time"] if earlier else 0.0
        try:
            async with asyncio.TaskGroup() as tasks:
                for feed in self.feeds:
                    tasks.create_task(feed.client.run())
                for watch in self._watches:
                    tasks.create_task(self._follow(watch, turns))
                tasks.create_task(self._patrol())
                if self.webhook:
                    tasks.create_task(self.webhook.run())
        finally:
            self._pool.shutdown(wait=False, cancel_futures=True)
            self._writer.shutdown()

    def _find_channels(self) -> None:
        for watch in self._watches:
            try:
                before, watch.channels, watch.trouble = watch.channels, find_channels(watch.area, self.feeds), ""
            except InputError as error:
                if str(error) != watch.trouble:
                    log.error("Area %r: %s", watch.area.name, error)
                watch.channels, watch.trouble = None, str(error)
                continue
            if before and before.area.power != watch.channels.area.power:
                log.warning(
                    "Area %r now sums other powers, so H is of other machines: %r",
                    watch.area.name,
                    watch.channels.area.power,
                )

    async def _follow(self, watch: _Watch, turns: asyncio.Semaphore) -> None:
        """Update an area at each multiple of ``update_s`` on the stream's clock. If behind, go to the latest."""
        step_s = self.settings.update_s
        while True:
            await asyncio.sleep(TICK_S)
            if self._due(watch) is None:
                continue
            due_at = time.monotonic()
            async with turns:
                if (end_s := self._due(watch)) is None:
                    continue
                if watch.done_until_s is not None and 0 < end_s - watch.done_until_s < self.settings.window_s:
                    watch.missed += round((end_s - watch.done_until_s) / step_s) - 1
                if watch.captured_until_s > end_s:  # the clock went back
                    watch.captured_until_s = 0.0
                watch.done_until_s = end_s
                outcome = await self._estimate(watch, end_s)
            await self._publish(watch, outcome)
            watch.took_s = time.monotonic() - due_at

    def _due(self, watch: _Watch) -> float | None:
        now_s = watch.channels.now_s() if watch.channels else None
        if now_s is None:
            return None
        end_s, done_s = now_s // self.settings.update_s * self.settings.update_s, watch.done_until_s
        # When a second source falls behind, the area's time steps back a little, which is no jump of the clock.
        return None if done_s is not None and end_s <= done_s <= now_s + MAX_WAIT_S else end_s

    async def _estimate(self, watch: _Watch, end_s: float) -> Outcome:
        assert watch.channels is not None
        settings, pool = self.settings, self._pool
        options = ReadOptions(power_unit=settings.power_unit, base_mva=settings.base_mva)
        table = watch.channels.table(end_s, settings.window_s + LEAD_S)
        job = Job(
            watch.channels.area, table, end_s, settings.window_s, options, settings.events, watch.captured_until_s
        )
        try:
            return await asyncio.get_running_loop().run_in_executor(pool, update_area, job)
        except Exception as error:  # whatever one window does, the next must still be tried
            log.exception("The estimate of area %r failed.", watch.area.name)
            if isinstance(error, BrokenProcessPool) and pool is self._pool:
                self._pool = self._new_pool()
            return refused(
                watch.area.name, end_s, settings.base_mva, f"The estimate failed ({type(error).__name__}); see the log."
            )

    async def _publish(self, watch: _Watch, outcome: Outcome) -> None:
        """Write first and show after, so that whatever was shown is in the history."""
        modes, limit = outcome.update["modes"], watch.area.least_damping_percent or POOR_DAMPING_PERCENT
        summaries = [mode.summary(outcome.mode_channels, limit) for mode in modes]
        numbers = watch.follower.follow(modes, outcome.mode_channels)
        listed = [
            {"number": number, **{key: each[key] for key in MODE_KEYS}}
            for number, each in zip(numbers, summaries, strict=True)
        ]
        update = outcome.update | {"modes": listed}
        for event in outcome.events:
            log.info("Event in area %r, saved as %s.", watch.area.name, event["file"])
            watch.captured_until_s, self._event_trouble = event["time"], outcome.storage_error
            self._event_at = time.monotonic()
            await self._store(self.history.add_event, event)
        await self._store(self.history.add_update, update)
        watch.latest, watch.updated_at, watch.updates = update, time.monotonic(), watch.updates + 1
        watch.last_good = watch.last_good if update["refusal"] else update
        self.alarms.judge(watch.area, update)

    async def _store(self, write: Callable[..., Any], *record: Any) -> None:
        try:
            await asyncio.get_running_loop().run_in_executor(self._writer, write, *record)
            trouble = self._event_trouble if time.monotonic() - self._event_at < EVENT_TROUBLE_S else ""
        except (sqlite3.Error, OSError) as error:
            trouble = f"The history cannot be written ({error}); monitoring goes on, unrecorded."
        self.alarms.observe(
            "", "storage", "alarm" if trouble else "normal", trouble or "The history is written again.", (1, 3)
        )

    async def _patrol(self) -> None:
        """Watch for silence, which no update would reveal; and prune the history."""
        pruned_at = -PRUNE_EVERY_S
        while True:
            for watch in self._watches:
                cause = self._staleness(watch)
                waits = (1, round(RECOVERY_S / (4 * TICK_S)))
                self.alarms.observe(
                    watch.area.name, "stale_data", "alarm" if cause else "normal", cause or "Data is back.", waits
                )
            if time.monotonic() - pruned_at > PRUNE_EVERY_S:
                pruned_at = time.monotonic()
                self._writer.submit(self.history.prune, self.settings.retention_days, self.settings.events)
            await asyncio.sleep(4 * TICK_S)

    def _staleness(self, watch: _Watch) -> str:
        """Why an area's estimate is out of date, or nothing."""
        settings, running_s = self.settings, time.monotonic() - self._started_at
        if watch.channels is None:
            return watch.trouble if running_s > settings.stale_s else ""
        area, places = watch.channels.area, watch.channels.places
        needed = watch.channels.terminals or area.power or area.ties
        for feed in dict.fromkeys([watch.channels.pilot[0], *(places[name][0] for name in needed)]):
            if min(feed.silent_s(), running_s) > settings.stale_s:
                return f'No data from source "{feed.source.name}": {feed.status(settings.stale_s)["error"]}.'
        if watch.updated_at and time.monotonic() - watch.updated_at > 2 * settings.update_s + settings.stale_s:
            return "The estimates have stopped, or cannot keep up."
        return ""

    def status(self) -> dict[str, Any]:
        """Everything that the dashboard shows of the present, as plain data."""
        return {
            "version": __version__,
            "time": time.time(),
            "update_s": self.settings.update_s,
            "window_s": self.settings.window_s,
            "areas": [self._area_status(watch) for watch in self._watches],
            "alarms": self.alarms.listed(),
            "sources": [feed.status(self.settings.stale_s) for feed in self.feeds],
        }

    def _area_status(self, watch: _Watch) -> dict[str, Any]:
        area, latest, stale = watch.area, watch.latest, self._staleness(watch)
        if stale or watch.channels is None or latest is None:
            state, reason = "stale" if stale else "waiting", stale or watch.trouble or "Waiting for the first window."
        else:
            state, reason = "refused" if latest["refusal"] else "fresh", latest["refusal"]
        feed, channel = watch.channels.pilot if watch.channels and not stale else (None, None)
        return {
            "name": area.name,
            "state": state,
            "reason": reason,
            "level": self.alarms.level(area.name),
            "age_s": watch.updated_at and time.monotonic() - watch.updated_at,
            "frequency_hz": feed.frequency_hz(channel.station) if feed and channel else None,
            "limits": {key: getattr(area, key) for key in LIMIT_KEYS}
            | {"least_damping_percent": area.least_damping_percent or POOR_DAMPING_PERCENT},
            "latest": latest,
            "last_good": watch.last_good,
            "updates": watch.updates,
            "missed_updates": watch.missed,
            "update_took_s": watch.took_s,
        }
