"""What the monitor knows of one area, and decides about it. Nothing here waits, so it runs on any clock."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from inertia.areas import Area
from inertia.errors import InputError
from inertia.io.raw_table import ReadOptions
from inertia.live.clock import Clock
from inertia.live.monitoring.alarms import Alarms
from inertia.live.monitoring.area_channels import BAD_CLOCK, MAX_WAIT_S, AreaChannels, Roster, find_channels
from inertia.live.monitoring.area_update import Job, Memory, Outcome
from inertia.live.monitoring.scaling import factors_of, scaled
from inertia.live.monitoring.tone_filter import ToneFilter
from inertia.live.settings import Settings
from inertia.live.stream.client import LATE_S
from inertia.live.stream.feed import Feed
from inertia.live.stream.pmu_health import ZEROS
from inertia.modal.mode import POOR_DAMPING_PERCENT
from inertia.modal.mode_matching import ModeFollower
from inertia.tracking.windows import LEAD_S

log = logging.getLogger("inertia.live")
PATROL_S = 0.2
RECOVERY_S = 2.0  # data must flow again for this long before a stale alarm ends
MIN_DATA_S = 0.5  # less shows nothing of any channel
NO_ESTIMATE_S = 28.0  # a start's first figure usually comes just sooner
MODE_KEYS = ("frequency_hz", "damping_percent", "damping_interval_percent", "energy_share", "kind", "poorly_damped")
LIMIT_KEYS = ("inertia_warning_gws", "inertia_alarm_gws", "loss_mw", "rocof_limit_hz_per_s")


class Watch:
    """One area. Times that end in ``_at`` are by the steady clock, and those in ``_s`` by the stream's.

    Attributes
    ----------
    faults : dict
        What is wrong with each station that the area needs and that is at fault.
    """

    def __init__(self, area: Area, settings: Settings, alarms: Alarms, clock: Clock) -> None:
        self.area, self._settings, self._alarms, self._clock = area, settings, alarms, clock
        self.channels: AreaChannels | None = None
        self.roster: Roster = {}
        self._factors: dict[str, float] = {}
        self.memory, self.faults, self._trouble = Memory(), dict[str, str](), "Waiting for the stream."
        self._follower, self._tones = ModeFollower(), ToneFilter()
        self.latest: dict[str, Any] | None = None
        self.last_good: dict[str, Any] | None = None
        self._updated_at: float | None = None
        self._done_until_s: float | None = None
        self._refused_since_s: float | None = None
        self._started_at = self._fresh_at = self._job_ends_at = self._latest_ends_at = clock.steady()
        self.captured_until_s, self.took_s, self.updates, self.missed = 0.0, 0.0, 0, 0

    @property
    def unit_count(self) -> int:
        """How many units it may have to fit."""
        area = self.channels.area if self.channels else Area("", ())
        return len({*area.units, *(each.terminal for each in (area.register.units if area.register else ()))} - {""})

    def find_channels(self, feeds: Sequence[Feed]) -> None:
        """Resolve the area's patterns anew, after a change of configuration."""
        try:
            self.channels, self._trouble = find_channels(self.area, feeds, self.roster), ""
            self._factors = factors_of(self.channels.places, self._settings.scale, feeds)
        except InputError as error:
            if str(error) != self._trouble:
                log.error("Area %r: %s", self.area.name, error)
            self.channels, self._trouble = None, str(error)

    def due(self) -> float | None:
        """The time of the update that is due: the latest multiple of ``update_s`` on the stream's clock."""
        now_s = self.channels.now_s() if self.channels else None
        if now_s is None or self.channels is None:
            return None
        end_s, done_s = now_s // self._settings.update_s * self._settings.update_s, self._done_until_s
        if end_s < self.channels.first_s() + MIN_DATA_S:
            return None
        # When a second source falls behind, the area's time steps back a little, which is no jump of the clock.
        return None if done_s is not None and end_s <= done_s <= now_s + MAX_WAIT_S else end_s

    def job(self, end_s: float, refits: int, *, thinned: bool = False) -> Job:
        """Begin the update at ``end_s``."""
        settings, channels, done_s = self._settings, self.channels, self._done_until_s
        assert channels is not None
        if done_s is not None and 0 < end_s - done_s < settings.window_s:
            self.missed += round((end_s - done_s) / settings.update_s) - 1
        if done_s is not None and end_s < done_s:  # the clock went back
            self.memory = replace(self.memory, units={})
        self.captured_until_s *= self.captured_until_s <= end_s
        self._done_until_s = end_s
        self._job_ends_at = (channels.feeds()[0].heard_at or 0) - ((channels.now_s() or end_s) + LATE_S - end_s)
        return Job(
            area=channels.area,
            table=scaled(channels.table(end_s, settings.window_s + LEAD_S, thinned=thinned), self._factors),
            end_s=end_s,
            window_s=settings.window_s,
            options=ReadOptions(power_unit=settings.power_unit, base_mva=settings.base_mva),
            captured_until_s=self.captured_until_s,
            memory=self.memory,
            zeroed=tuple(name for name, (feed, each) in channels.places.items() if feed.fault(each.name) == ZEROS),
            refits=refits,
        )

    def digest(self, outcome: Outcome) -> dict[str, Any]:
        """Learn from an outcome, and return its update as it is to be stored and shown."""
        update, limit = outcome.update, self.area.least_damping_percent or POOR_DAMPING_PERCENT
        self.memory, faults = outcome.memory or self.memory, self._channel_faults(outcome)
        self.faults = {self._station(name): fault for name, fault in reversed(faults.items())}
        self.captured_until_s = max([self.captured_until_s, *(event.record["time"] for event in outcome.events)])
        summaries = [mode.summary(outcome.mode_channels, limit) for mode in update["modes"]]
        numbers = self._follower.follow(update["modes"], outcome.mode_channels)
        forced = self._tones.proved(update["forced"], update["time"], outcome.span_s)
        unproved = [f"{each['frequency_hz']:.2f} Hz is forced" for each in update["forced"] if each not in forced]
        return update | {
            "modes": [
                {"number": number, **{key: each[key] for key in MODE_KEYS}}
                for number, each in zip(numbers, summaries, strict=True)
            ],
            "forced": forced,
            "warnings": [each for each in update["warnings"] if not any(text in each for text in unproved)],
            "units": [_with_health(dict(unit), faults) for unit in update["units"]],
            "left_out": list(dict.fromkeys(map(self._station, update["left_out"]))),
        }

    def show(self, update: dict[str, Any]) -> None:
        """Make an update the present one, and weigh it."""
        self.latest, self._updated_at, self.updates = update, self._clock.steady(), self.updates + 1
        self._latest_ends_at = self._job_ends_at  # the time that the job took counts towards its age
        if update["refusal"]:
            self._refused_since_s = min(update["time"], self._refused_since_s or update["time"])
        else:
            self.last_good, self._refused_since_s = update, None
        self._alarms.judge(self.area, update)
        level, text = ("warning", self._fault_text()) if self.faults else ("normal", "Every channel is good again.")
        self._alarms.observe(self.area.name, "bad_channel", level, text, (1, 3), self.faults)
        self._watch_for_blindness(self._staleness())

    def patrol(self) -> None:
        """Watch for silence, which no update would reveal. Call it every :data:`PATROL_S`."""
        cause = self._staleness()
        if cause or self.latest:  # an alarm from before a restart stands until there is news
            level, waits = "alarm" if cause else "normal", (1, round(RECOVERY_S / PATROL_S))
            self._alarms.observe(self.area.name, "stale_data", level, cause or "Data is back.", waits)
        self._watch_for_blindness(cause)

    def _watch_for_blindness(self, stale: str) -> None:
        (state, reason), now, name = self._state(stale), self._clock.steady(), self.area.name
        if state == "fresh":
            self._fresh_at = now
            self._alarms.observe(name, "no_estimate", "normal", "There is an estimate again.", (1, 1))
            return
        refused_s = self.latest["time"] - self._refused_since_s if self.latest and self._refused_since_s else 0
        if max(now - self._fresh_at, refused_s) >= NO_ESTIMATE_S:
            text = f"There is no estimate. {reason} {self._fault_text()}".strip()
            self._alarms.observe(name, "no_estimate", "alarm", text, (1, 1), self.faults)

    def _channel_faults(self, outcome: Outcome) -> dict[str, str]:
        """What the streams tell of each channel, and else what the estimate found."""
        found: dict[str, str] = {}
        if self.channels:
            places = self.channels.places
            found = {name: "has left the stream" for name in self.channels.columns if name not in places}
            found |= dict.fromkeys(self.channels.unfound, "is in the register, but in no stream")
            for name, (feed, channel) in places.items():
                if fault := self._source_fault(feed) or feed.fault(channel.name):
                    found[name] = fault
                elif channel.pairs and (circuit := feed.unused_circuit(channel.name)):
                    found[name] = f"has a second circuit, too large for a negative sequence, and no area uses {circuit}"
        return found | {name: f"{fault} ({name})" for name, fault in outcome.faults.items() if name not in found}

    def _source_fault(self, feed: Feed) -> str:
        if feed.silent_s() > self._settings.stale_s:
            return f'is cut off, as source "{feed.source.name}" is silent'
        return "comes on a stream whose clock is 10 ms or more out" * (feed.active.clock_quality >= BAD_CLOCK)

    def _fault_text(self) -> str:
        stations: dict[str, list[str]] = {}
        for station, fault in sorted(self.faults.items()):
            stations.setdefault(fault, []).append(station)
        return " ".join(
            f"{', '.join(names)}{': each' * (len(names) > 1)} {fault}." for fault, names in stations.items()
        )

    def _station(self, channel: str) -> str:
        return self.channels.station(channel) if self.channels else channel

    def _staleness(self) -> str:
        """Why the estimate is out of date, or nothing."""
        settings, now = self._settings, self._clock.steady()
        if self.channels is None:
            return self._trouble if now - self._started_at > settings.stale_s else ""
        feeds = list(dict.fromkeys(feed for feed, _ in self.channels.places.values()))
        if min(now - self._started_at, *(feed.silent_s() for feed in feeds)) > settings.stale_s:
            return f'No data from source "{feeds[0].source.name}": {feeds[0].error(settings.stale_s)}.'
        if self._updated_at and now - self._updated_at > 2 * settings.update_s + settings.stale_s:
            return "The estimates have stopped, or cannot keep up."
        return ""

    def _state(self, stale: str) -> tuple[str, str]:
        if stale or self.channels is None or self.latest is None:
            return "stale" if stale else "waiting", stale or self._trouble or "Waiting for the first window."
        return "refused" if self.latest["refusal"] else "fresh", self.latest["refusal"]

    def status(self) -> dict[str, Any]:
        """The area's entry in the monitor's status."""
        area, latest, stale = self.area, self.latest, self._staleness()
        (state, reason), places = self._state(stale), self.channels.places if self.channels else {}
        heard = [] if stale or not self.channels else self.channels.feeds()
        readings = (feed.frequency_hz(channel.name) for feed, channel in places.values() if feed in heard[:1])
        since_s = self._clock.steady() - self._latest_ends_at
        lags = [feed.lag_s for feed in heard if feed.lag_s is not None]
        return {
            "name": area.name,
            "state": state,
            "reason": reason,
            "level": self._alarms.level(area.name),
            "age_s": since_s + (latest["data_age_s"] or 0) if latest else None,
            "lag_s": max(lags, default=None),
            "frequency_hz": next(filter(None, readings), None),
            "faults": [{"station": station, "reason": fault} for station, fault in sorted(self.faults.items())],
            "limits": {key: getattr(area, key) for key in LIMIT_KEYS}
            | {"least_damping_percent": area.least_damping_percent or POOR_DAMPING_PERCENT},
            "latest": latest,
            "last_good": self.last_good,
            "updates": self.updates,
            "missed_updates": self.missed,
            "update_took_s": self.took_s,
        }


def _with_health(unit: dict[str, Any], faults: dict[str, str]) -> dict[str, Any]:
    names = unit.pop("channels")
    return unit | {"pmu": "none" if not names else "good" if faults.keys().isdisjoint(names) else "bad"}
