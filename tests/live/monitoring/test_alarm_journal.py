"""Acknowledging and shelving, as the webhook, the log and a restarted monitor see them."""

import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest

from inertia.errors import InputError
from inertia.live.monitoring import alarm_journal
from inertia.live.monitoring.alarms import Action
from inertia.live.monitoring.history import History

KEY = ("North", "bad_channel")


class Desk:
    def __init__(self, history):
        self.history, self.now, self.posted = history, 1000.0, []

    def start(self, areas=("North",)):
        webhook = SimpleNamespace(send=lambda alarm: self.posted.append(alarm.level))
        self.alarms = alarm_journal.kept_alarms(areas, self.history, lambda write, what: write(what), webhook)

    def see(self, level, *stations):
        self.alarms.observe(*KEY, level, f"Bad: {stations}", (1, 1), stations)

    def do(self, verb, duration_s=None):
        self.alarms.act(Action(*KEY, verb, self.now, "127.0.0.1", "Ann", duration_s and self.now + duration_s))

    def marks(self):
        return [(each["acknowledged_at"], each["shelved_until"]) for each in self.alarms.listed()]

    def stored(self, table, key):
        return [each[key] for each in self.history.records(table)]


@pytest.fixture
def desk(tmp_path, monkeypatch):
    with closing(History(tmp_path / "history.sqlite")) as history:
        desk = Desk(history)
        monkeypatch.setattr(alarm_journal, "time", SimpleNamespace(time=lambda: desk.now))
        desk.start()
        desk.see("warning", "G1")
        yield desk


@pytest.mark.parametrize(("verb", "duration_s"), [("acknowledge", None), ("shelve", 60)])
@pytest.mark.parametrize("worse", [("alarm", "G1"), ("warning", "G1", "G2")], ids=["higher", "new cause"])
def test_nothing_that_an_operator_does_hides_something_worse(desk, verb, duration_s, worse):
    desk.do(verb, duration_s)
    desk.see("warning", "G1")
    assert desk.marks() == [(None, 1060) if duration_s else (1000, None)]
    desk.see(*worse)
    assert (desk.marks(), desk.posted) == ([(None, None)], ["warning", worse[0]])


def test_a_shelf_quiets_a_chattering_alarm_records_it_all_the_same_and_ends_by_itself(desk, caplog):
    desk.do("shelve", 60)
    desk.see("normal")
    desk.see("warning", "G1")
    assert (desk.posted, desk.marks()) == (["warning", "normal"], [(None, 1060)])
    assert desk.stored("alarms", "level") == ["warning", "normal", "warning"]
    desk.now += 60
    desk.alarms.observe("", "storage", "normal", "")
    assert (desk.posted[2:], desk.marks()) == (["warning"], [(None, None)])
    assert desk.stored("actions", "action") == ["shelve", "unshelve"]
    assert "SHELVE bad_channel in 'North' for 60 s, by '127.0.0.1': 'Ann'" in caplog.text


def test_an_alarm_that_ended_comes_back_unacknowledged(desk):
    desk.do("acknowledge")
    desk.see("normal")
    with pytest.raises(InputError, match="No such alarm"):
        desk.do("acknowledge")
    desk.see("warning", "G1")
    assert desk.marks() == [(None, None)]


def test_a_restart_keeps_what_stands_however_old_and_announces_only_its_end(desk, tmp_path):
    desk.do("acknowledge")
    desk.do("shelve", 60)
    before = desk.alarms.listed()
    desk.history.add_update({"area": "North", "time": 1e9})
    desk.history.prune(1, tmp_path)
    desk.start()
    desk.see("warning", "G1")
    assert (desk.alarms.listed(), desk.posted) == (before, ["warning"])
    desk.see("normal")
    desk.start()
    assert (desk.alarms.listed(), desk.posted) == ([], ["warning", "normal"])


def test_a_restart_ends_the_alarms_of_an_area_that_has_gone(desk):
    desk.start(["South"])
    assert (desk.alarms.listed(), desk.posted) == ([], ["warning", "normal"])


def test_what_could_not_be_written_is_written_once_there_is_room(desk):
    desk.history.connection.execute("PRAGMA query_only = ON")
    with pytest.raises(sqlite3.Error):
        desk.history.add_update({"area": "North", "time": 1})
    desk.see("alarm", "G1")
    desk.do("acknowledge")
    assert (desk.posted, desk.marks()) == (["warning", "alarm"], [(1000, None)])
    desk.history.connection.execute("PRAGMA query_only = OFF")
    desk.see("normal")
    assert desk.stored("alarms", "level") == ["warning", "alarm", "normal"]
    assert desk.stored("actions", "note") == ["Ann"]
