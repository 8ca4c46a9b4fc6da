"""All of the monitor's logic, with no socket, process or file: the feeds, the areas, and their status."""

import logging
import math
from dataclasses import replace
from typing import Any

from inertia.estimation import system_total
from inertia.live.clock import REAL_CLOCK, Clock
from inertia.live.monitoring.alarms import Alarms
from inertia.live.monitoring.area_channels import MAX_WAIT_S, patterns_of
from inertia.live.monitoring.area_update import Job
from inertia.live.monitoring.scaling import named_places
from inertia.live.monitoring.watch import PATROL_S, RECOVERY_S, Watch
from inertia.live.settings import Settings
from inertia.live.stream.client import BATCH_S
from inertia.live.stream.feed import Feed
from inertia.tracking.windows import LEAD_S
from inertia.version import __version__

log = logging.getLogger("inertia.live")
REFITS_A_SECOND = 4  # over all areas; a fit takes under a tenth of a second
MAX_UNTHINNED_UNITS = 60  # with more, moving and checking every frame would take longer than the fits do
MIN_LAG_S = 5.0


class ControlRoom:
    """Whoever runs it gives the feeds their frames, does each watch's jobs, and calls :meth:`patrol`."""

    def __init__(
        self, settings: Settings, alarms: Alarms, clock: Clock = REAL_CLOCK, refits_a_second: float = REFITS_A_SECOND
    ) -> None:
        self._refits = refits_a_second * settings.update_s
        self.settings, self.alarms, self._clock, self._started_at = settings, alarms, clock, clock.steady()
        self.kept_s = settings.window_s + LEAD_S + 2 * (settings.update_s + MAX_WAIT_S) + 30
        patterns, units = patterns_of(settings.areas)
        # A whole number of batches to an update, so that one of them ends just as the update is due.
        batch_s = settings.update_s / math.ceil(settings.update_s / min(BATCH_S, settings.stale_s / 5))
        sources = (replace(each, batch_s=batch_s) for each in settings.sources)
        self.feeds = [Feed(each, patterns, self.kept_s, self._find_channels, units, clock) for each in sources]
        self.watches = [Watch(area, settings, alarms, clock) for area in settings.areas]

    def _find_channels(self) -> None:
        for watch in self.watches:
            watch.find_channels(self.feeds)
        if all(feed.configuration for feed in self.feeds):
            for name in (name for name, _ in self.settings.scale if not named_places(name, self.feeds)):
                log.warning("scale: no stream has a terminal, power or analog %r, so its factor is not applied.", name)

    def job(self, watch: Watch, end_s: float) -> Job:
        """An area's job, with its share of the refits."""
        total = max(1, sum(each.unit_count for each in self.watches))
        refits = math.ceil(self._refits * watch.unit_count / total)
        return watch.job(end_s, refits, thinned=watch.unit_count > 0 and total > MAX_UNTHINNED_UNITS)

    def patrol(self) -> None:
        """Watch for what no update would reveal. Call it every :data:`PATROL_S`."""
        for watch in self.watches:
            watch.patrol()
        stale_s, waits = self.settings.stale_s, (round(RECOVERY_S / PATROL_S), round(RECOVERY_S / PATROL_S))
        lags = {feed.source.name: feed.lag_s for feed in self.feeds if feed.lag_s is not None}
        late = {name: lag_s for name, lag_s in lags.items() if abs(lag_s) > max(MIN_LAG_S, stale_s)}
        if lags:
            text = " ".join(
                f'Source "{name}" is {abs(lag_s):.0f} s {"behind" if lag_s > 0 else "ahead of"} this machine\'s clock.'
                for name, lag_s in late.items()
            )
            level = "warning" if late else "normal"
            self.alarms.observe("", "stream_lag", level, text or "The streams are on time.", waits, late)
        if self._clock.steady() - self._started_at > stale_s:
            down = {
                f'The {stream["role"]} stream of source "{feed.source.name}"': stream["error"]
                for feed in self.feeds
                for stream in feed.streams(stale_s)
                if feed.source.standby and stream["error"]
            }
            text = " ".join(f"{stream} is down: {error}." for stream, error in down.items())
            level = "warning" if down else "normal"
            self.alarms.observe("", "standby", level, text or "Every stream is up.", waits, down)

    def status(self) -> dict[str, Any]:
        """Everything that the dashboard shows of the present, as plain data."""
        areas = [watch.status() for watch in self.watches]
        return {
            "version": __version__,
            "time": self._clock.unix(),
            "update_s": self.settings.update_s,
            "window_s": self.settings.window_s,
            "areas": areas,
            "system": self._system(areas),
            "alarms": self.alarms.listed(),
            "sources": [feed.status(self.settings.stale_s) for feed in self.feeds],
        }

    def _system(self, areas: list[dict[str, Any]]) -> dict[str, Any]:
        fresh = [area["latest"] for area in areas if area["state"] == "fresh"]
        owned = [
            {name for unit in each.units for name in unit.split("+")}
            | {name.removesuffix(":P") for name in each.power}
            | {entry.terminal or entry.name for entry in (each.register.units if each.register else ())}
            for each in (watch.channels.area for watch in self.watches if watch.channels)
        ]
        # A probe by itself gives the whole system's inertia, which holds every other area's.
        probed = any(area.probe and not (area.power or area.ties or area.by_units) for area in self.settings.areas)
        overlapping = sum(map(len, owned)) > len(set().union(*owned)) or (probed and len(areas) > 1)
        pairs = [(each["kinetic_energy_mws"], each["kinetic_energy_interval_mws"]) for each in fresh]
        energy, interval = system_total(pairs) if pairs and not overlapping else (None, None)
        return {
            "state": "none" if energy is None else "fresh" if len(fresh) == len(areas) else "partial",
            "kinetic_energy_mws": energy,
            "kinetic_energy_interval_mws": interval and list(interval),
            "missing": [area["name"] for area in areas if area["state"] != "fresh"],
            "overlapping": overlapping,
        }
