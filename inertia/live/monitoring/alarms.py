"""Alarms with hysteresis, so that a value that hovers at a limit raises one alarm and not hundreds."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from inertia.areas import Area
from inertia.modal.mode import POOR_DAMPING_PERCENT

LEVELS = ("normal", "warning", "alarm")
RAISE_AFTER, CLEAR_AFTER = 2, 6  # updates in a row
INERTIA_MARGIN = 0.05  # a level is left only this fraction above where it was entered
DAMPING_MARGIN_POINTS = 1.0
MIN_ENERGY_FRACTION = 0.02  # fainter modes are too poorly known to wake anyone for


@dataclass(frozen=True)
class Alarm:
    """A change of level; ``"normal"`` ends an alarm. ``time`` is by the monitor's own clock, in Unix seconds."""

    area: str
    kind: str
    level: str
    message: str
    time: float


class Alarms:
    """The alarms that stand. Each change goes to ``announce``."""

    def __init__(self, announce: Callable[[Alarm], None], clock: Callable[[], float]) -> None:
        self.announce, self.clock = announce, clock
        self.standing: dict[tuple[str, str], Alarm] = {}
        self._streaks: dict[tuple[str, str], tuple[bool, int]] = {}

    def level(self, area: str, kind: str | None = None) -> str:
        """The level of one kind of alarm in an area, or the highest of them all."""
        levels = [each.level for each in self.standing.values() if each.area == area and kind in (None, each.kind)]
        return max(levels, key=LEVELS.index, default="normal")

    def listed(self) -> list[dict[str, Any]]:
        """The standing alarms as plain data, the gravest first."""
        return [asdict(each) for each in sorted(self.standing.values(), key=lambda each: -LEVELS.index(each.level))]

    def observe(
        self, area: str, kind: str, level: str, message: str, waits: tuple[int, int] = (RAISE_AFTER, CLEAR_AFTER)
    ) -> None:
        """Move to ``level`` once it has been above, or under, the standing one so many times in a row."""
        key, step = (area, kind), LEVELS.index(level) - LEVELS.index(self.level(area, kind))
        rising, count = self._streaks.pop(key, (True, 0))
        if not step:
            return
        count = count + 1 if rising == (step > 0) else 1
        if count < waits[step < 0]:
            self._streaks[key] = step > 0, count
            return
        self.standing[key] = alarm = Alarm(area, kind, level, message, self.clock())
        if level == "normal":
            del self.standing[key]
        self.announce(alarm)

    def judge(self, area: Area, update: dict[str, Any]) -> None:
        """Weigh one update. A value that is unknown neither raises an alarm nor clears one."""
        if update["kinetic_energy_mws"] is not None:
            energy_gws, standing = (
                update["kinetic_energy_mws"] / 1000,
                LEVELS.index(self.level(area.name, "low_inertia")),
            )
            level, message = "normal", f"Inertia is {energy_gws:.3g} GW·s."
            for rank, limit in enumerate((area.inertia_warning_gws, area.inertia_alarm_gws), 1):
                if limit and energy_gws < limit * (1 + INERTIA_MARGIN * (standing >= rank)):
                    level, message = (
                        LEVELS[rank],
                        f"Inertia is {energy_gws:.3g} GW·s; the {LEVELS[rank]} level is {limit:g}.",
                    )
            self.observe(area.name, "low_inertia", level, message)
        if modes := [mode for mode in update["modes"] if mode["energy_share"] >= MIN_ENERGY_FRACTION]:
            worst = min(modes, key=lambda mode: mode["damping_percent"])
            limit = area.least_damping_percent or POOR_DAMPING_PERCENT
            raised = limit + DAMPING_MARGIN_POINTS * (self.level(area.name, "low_damping") != "normal")
            grave = DAMPING_MARGIN_POINTS * (1 + (self.level(area.name, "low_damping") == "alarm"))
            damping = worst["damping_percent"]
            level = "normal" if damping >= raised else "alarm" if damping < grave else "warning"
            message = (
                f"The mode at {worst['frequency_hz']:.2f} Hz has {damping:.1f} % damping; the limit is {limit:g} %."
            )
            self.observe(area.name, "low_damping", level, message)
        if update["forced"]:
            first = update["forced"][0]
            message = f"A forced oscillation at {first['frequency_hz']:.3f} Hz, most likely near {first['source']}."
            self.observe(area.name, "forced_oscillation", "warning", message)
        elif update["mode_method"] == "cca":
            self.observe(area.name, "forced_oscillation", "normal", "The forced oscillation has ended.")
