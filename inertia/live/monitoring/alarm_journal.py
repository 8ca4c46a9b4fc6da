"""Where alarms and operators' actions go: to the log, the webhook and the history, from which a restart takes them."""

import collections
import contextlib
import logging
import sqlite3
import time
from collections.abc import Callable, Collection
from dataclasses import asdict
from typing import Any

from inertia.live.monitoring.alarms import Action, Alarm, Alarms
from inertia.live.monitoring.history import History
from inertia.live.monitoring.webhook import Webhook

log = logging.getLogger("inertia.live")
MAX_UNWRITTEN = 10_000  # entries held while the disk is full; the oldest give way
Submit = Callable[..., Any]


def kept_alarms(areas: Collection[str], history: History, submit: Submit, webhook: Webhook | None) -> Alarms:
    """The alarms as they stood when the monitor last ran. ``submit`` runs a write on the history's own thread."""
    alarms = _Journal(history, submit, webhook).alarms
    try:
        alarms.restore(history.alarm_state(), areas)
    except sqlite3.Error as error:
        log.warning("The alarms that stood before this start cannot be read (%s); they will be found anew.", error)
    return alarms


class _Journal:
    def __init__(self, history: History, submit: Submit, webhook: Webhook | None) -> None:
        self._history, self._submit, self._webhook = history, submit, webhook
        self._unwritten = collections.deque[tuple[Callable[[Any], None], dict[str, Any]]](maxlen=MAX_UNWRITTEN)
        self.alarms = Alarms(self._announce, time.time, self._keep)

    def _announce(self, alarm: Alarm) -> None:
        ended = alarm.level == "normal"
        words = alarm.level.upper(), alarm.kind, alarm.area, alarm.message
        log.log(logging.INFO if ended else logging.WARNING, "%s %s in %r: %r", *words)
        # An end is sent even from the shelf, or the receiver would hold the alarm for ever.
        if self._webhook and (ended or not self.alarms.is_shelved(alarm.area, alarm.kind)):
            self._webhook.send(alarm)
        self._submit(self._unwritten.append, (self._history.add_alarm, asdict(alarm)))

    def _keep(self, action: Action | None) -> None:
        if action:
            span = f" for {action.until - action.time:.0f} s" if action.until else ""
            words = action.action.upper(), action.kind, action.area, span, action.by or "the monitor", action.note
            log.warning("%s %s in %r%s, by %r: %r", *words)
            self._submit(self._unwritten.append, (self._history.add_action, asdict(action)))
        self._submit(self._write, self.alarms.state())

    def _write(self, state: list[dict[str, Any]]) -> None:
        """What fails waits for the next change. The end of the storage alarm is one, so nothing is left behind."""
        with contextlib.suppress(sqlite3.Error, OSError):
            self._history.save_alarm_state(state)
            while self._unwritten:
                add, record = self._unwritten[0]
                add(record)
                self._unwritten.popleft()
