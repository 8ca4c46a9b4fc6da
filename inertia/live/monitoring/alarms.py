"""Alarms with hysteresis, so that a value that hovers at a limit raises one alarm and not hundreds.

An operator may acknowledge an alarm, or shelve it for a time. Neither hides a higher level or a new cause.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from inertia.areas import Area
from inertia.errors import InputError
from inertia.modal.mode import POOR_DAMPING_PERCENT

LEVELS = ("normal", "warning", "alarm")
RAISE_AFTER, CLEAR_AFTER = 2, 6  # updates in a row
INERTIA_MARGIN = 0.05  # a level is left only this fraction above where it was entered
DAMPING_MARGIN_POINTS = 1.0
MIN_ENERGY_FRACTION = 0.02  # fainter modes are too poorly known to wake anyone for
SAVE_TEXT_EVERY_S = 30.0  # a text may change several times a second, and each save waits for the disk
Key = tuple[str, str]  # the area and the kind
Verb = Literal["acknowledge", "shelve", "unshelve"]


@dataclass(frozen=True)
class Alarm:
    """A change of level; ``"normal"`` ends an alarm. ``time`` is by the monitor's own clock, in Unix seconds."""

    area: str
    kind: str
    level: str
    message: str
    time: float


@dataclass(frozen=True)
class Action:
    """What was done to an alarm. ``by`` is the caller's address, or empty where a shelf ended by itself."""

    area: str
    kind: str
    action: Verb
    time: float
    by: str = ""
    note: str = ""
    until: float | None = None


@dataclass
class _Handling:
    """What operators have been told of an alarm, and have done. A shelf outlasts the alarm, which may chatter."""

    causes: list[str]
    acknowledged_at: float | None = None
    shelved_until: float | None = None
    shelved_level: str = "normal"


class Alarms:
    """The alarms that stand.

    Each change of level, new cause and return from the shelf goes to ``announce``. ``keep`` is called whenever
    :meth:`state` is worth saving, with the action that changed it, if one did.
    """

    def __init__(
        self,
        announce: Callable[[Alarm], None],
        clock: Callable[[], float],
        keep: Callable[[Action | None], None] = lambda action: None,
    ) -> None:
        self.announce, self.clock, self._keep = announce, clock, keep
        self.standing: dict[Key, Alarm] = {}
        self._streaks: dict[Key, tuple[bool, int]] = {}
        self._handling: dict[Key, _Handling] = {}
        self._text_saved_at = 0.0

    def level(self, area: str, kind: str | None = None) -> str:
        """The level of one kind of alarm in an area, or the highest of them all."""
        levels = [each.level for each in self.standing.values() if each.area == area and kind in (None, each.kind)]
        return max(levels, key=LEVELS.index, default="normal")

    def is_shelved(self, area: str, kind: str) -> bool:
        return (area, kind) in self._handling and self._handling[area, kind].shelved_until is not None

    def listed(self) -> list[dict[str, Any]]:
        """The standing alarms as plain data, the gravest first. Shelved ones are among them."""
        return [
            asdict(alarm) | {name: getattr(self._handling[key], name) for name in ("acknowledged_at", "shelved_until")}
            for key, alarm in sorted(self.standing.items(), key=lambda item: -LEVELS.index(item[1].level))
        ]

    def state(self) -> list[dict[str, Any]]:
        """What must outlast a restart, as plain data."""
        return [
            {"area": key[0], "kind": key[1], "handling": asdict(handling)}
            | {"alarm": asdict(self.standing[key]) if key in self.standing else None}
            for key, handling in self._handling.items()
        ]

    def restore(self, state: Iterable[dict[str, Any]], areas: Collection[str]) -> None:
        """Take up an earlier :meth:`state` without announcing it again, and end the alarms of areas that have gone."""
        for each in state:
            key = each["area"], each["kind"]
            self._handling[key] = _Handling(**each["handling"])
            if each["alarm"]:
                self.standing[key] = Alarm(**each["alarm"])
        for area, kind in [key for key in self.standing if key[0] and key[0] not in areas]:
            self.observe(area, kind, "normal", "The area is no longer monitored.", (1, 1))

    def observe(
        self,
        area: str,
        kind: str,
        level: str,
        message: str,
        waits: tuple[int, int] = (RAISE_AFTER, CLEAR_AFTER),
        causes: Iterable[str] = (),
    ) -> None:
        """Move to ``level`` once it has been above, or under, the standing one so many times in a row.

        At the standing level, the text follows ``message``. ``causes`` are what is at fault, such as stations; one that
        is new to the alarm makes it a new alarm.
        """
        self._end_shelves()
        key, step = (area, kind), LEVELS.index(level) - LEVELS.index(self.level(area, kind))
        rising, count = self._streaks.pop(key, (True, 0))
        count = count + 1 if rising == (step > 0) else 1
        if step and count < waits[step < 0]:
            self._streaks[key] = step > 0, count
            return
        if not step and level == "normal":
            return
        handling = self._handling.setdefault(key, _Handling([]))
        new = sorted(set(causes) - set(handling.causes)) if level != "normal" else []
        handling.causes += new
        if step > 0 or new:
            handling.acknowledged_at = None
        if handling.shelved_until and (new or LEVELS.index(level) > LEVELS.index(handling.shelved_level)):
            self._unshelve(key, note="It has a new cause." if new else "Its level rose.")
        if step or new:
            self._change(Alarm(area, kind, level, message, self.clock()))
        else:
            self._reword(key, message)

    def act(self, action: Action) -> None:
        """Acknowledge, shelve or unshelve a standing alarm. Raise :class:`InputError` if there is none to act on."""
        key = action.area, action.kind
        if key not in self.standing:
            raise InputError("No such alarm stands; /api/status lists those that do.")
        handling = self._handling[key]
        if action.action == "acknowledge":
            handling.acknowledged_at = action.time
        elif action.action == "shelve":
            handling.shelved_until, handling.shelved_level = action.until, self.standing[key].level
        elif handling.shelved_until is None:
            raise InputError("That alarm is not shelved.")
        else:
            handling.shelved_until = None
            self._return(key)
        self._keep(action)

    def _change(self, alarm: Alarm) -> None:
        key = alarm.area, alarm.kind
        self.standing[key] = alarm
        if alarm.level == "normal":
            del self.standing[key]
            if not self.is_shelved(*key):
                del self._handling[key]
        self.announce(alarm)
        self._keep(None)

    def _reword(self, key: Key, message: str) -> None:
        if message != self.standing[key].message:
            self.standing[key] = replace(self.standing[key], message=message)
            if abs(self.clock() - self._text_saved_at) > SAVE_TEXT_EVERY_S:
                self._text_saved_at = self.clock()
                self._keep(None)

    def _end_shelves(self) -> None:
        for key, handling in list(self._handling.items()):
            if handling.shelved_until is not None and handling.shelved_until <= self.clock():
                self._unshelve(key, note="Its time on the shelf is over.")
                self._return(key)

    def _unshelve(self, key: Key, note: str) -> None:
        self._handling[key].shelved_until = None
        self._keep(Action(*key, "unshelve", self.clock(), note=note))

    def _return(self, key: Key) -> None:
        """An alarm that comes off the shelf asks for attention anew."""
        if key in self.standing:
            self._handling[key].acknowledged_at = None
            self._change(replace(self.standing[key], time=self.clock()))
        else:
            del self._handling[key]
            self._keep(None)

    def judge(self, area: Area, update: dict[str, Any]) -> None:
        """Weigh one update. A value that is unknown neither raises an alarm nor clears one."""
        rules = {
            "low_inertia": _low_inertia,
            "rocof_margin": _rocof_margin,
            "low_damping": _low_damping,
            "forced_oscillation": _forced_oscillation,
        }
        for kind, rule in rules.items():
            if verdict := rule(area, update, LEVELS.index(self.level(area.name, kind))):
                self.observe(area.name, kind, *verdict)


# Each rule takes the rank of the level that stands, and gives a level and its text, or None if the update cannot tell.


def _low_inertia(area: Area, update: dict[str, Any], standing: int) -> tuple[str, str] | None:
    if update["kinetic_energy_mws"] is None:
        return None
    energy_gws = judged_gws = update["kinetic_energy_mws"] / 1000
    text = f"Inertia is {energy_gws:.3g} GW·s"
    if left_out := update.get("left_out"):
        # A sum that lacks a unit reads low, and only the top of its interval allows for that.
        judged_gws = max(energy_gws, sum(update["kinetic_energy_interval_mws"]) / 2000)
        if judged_gws > energy_gws:
            text += f", or about {judged_gws:.3g} allowing for {', '.join(left_out)}"
    for rank, limit in ((2, area.inertia_alarm_gws), (1, area.inertia_warning_gws)):
        if limit and judged_gws < limit * (1 + INERTIA_MARGIN * (standing >= rank)):
            return LEVELS[rank], f"{text}; the {LEVELS[rank]} level is {limit:g}."
    return "normal", f"{text}."


def _rocof_margin(area: Area, update: dict[str, Any], standing: int) -> tuple[str, str] | None:
    """An alarm if the estimate breaks the limit, and a warning if only the low end of the inertia's interval does."""
    limit, rocof, margin = area.rocof_limit_hz_per_s, update.get("rocof_hz_per_s"), update.get("margin_hz_per_s")
    if not limit:
        return "normal", "The area has no RoCoF limit."
    if rocof is None or margin is None:
        return None
    worst = limit - margin
    text = (
        f"Losing {area.loss_mw:g} MW would give {abs(rocof):.2f} Hz/s, and up to {worst:.2f}; the limit is {limit:g}."
    )
    for rank, value in ((2, abs(rocof)), (1, worst)):
        if value * (1 + INERTIA_MARGIN * (standing >= rank)) > limit:
            return LEVELS[rank], text
    return "normal", text


def _low_damping(area: Area, update: dict[str, Any], standing: int) -> tuple[str, str] | None:
    if not (modes := [mode for mode in update["modes"] if mode["energy_share"] >= MIN_ENERGY_FRACTION]):
        return None
    worst = min(modes, key=_most_damping)
    damping, limit = worst["damping_percent"], area.least_damping_percent or POOR_DAMPING_PERCENT
    raised, grave = limit + DAMPING_MARGIN_POINTS * (standing > 0), DAMPING_MARGIN_POINTS * (1 + (standing == 2))
    most = _most_damping(worst)
    if most >= raised > min(mode["damping_percent"] for mode in modes):
        return None  # low, but not surely so
    level = "normal" if most >= raised else "alarm" if most < grave else "warning"
    return level, f"The mode at {worst['frequency_hz']:.2f} Hz has {damping:.1f} % damping; the limit is {limit:g} %."


def _most_damping(mode: dict[str, Any]) -> float:
    return float(max(mode.get("damping_interval_percent") or [mode["damping_percent"]]))


def _forced_oscillation(area: Area, update: dict[str, Any], standing: int) -> tuple[str, str] | None:
    if update["forced"]:
        first = update["forced"][0]
        verdict = first.get("verdict") or f"most likely near {first['source']}"
        return "warning", f"A forced oscillation at {first['frequency_hz']:.3f} Hz; {verdict}."
    return ("normal", "The forced oscillation has ended.") if update["mode_method"] == "cca" else None
