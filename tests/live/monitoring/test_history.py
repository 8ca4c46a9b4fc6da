import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest

from inertia.errors import InputError
from inertia.live.monitoring.history import SCHEMA_VERSION, TABLES, History

DAY = 86_400


@pytest.fixture
def history(tmp_path):
    with closing(History(tmp_path / "history.sqlite")) as opened:
        yield opened


def make(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)
    return path


def times(history, table="updates", **choice):
    return [record["time"] for record in history.records(table, **choice)]


def test_a_new_file_carries_its_schema_version_and_a_write_is_at_once_visible_to_others(history):
    history.add_update({"area": "A", "time": 5.0, "inertia_s": 4.5})
    with closing(sqlite3.connect(history.path)) as other:
        assert other.execute("PRAGMA user_version").fetchone() == (SCHEMA_VERSION,)
        assert other.execute("SELECT area, json_extract(record, '$.inertia_s') FROM updates").fetchall() == [("A", 4.5)]


def test_a_file_of_schema_1_opens_and_takes_more(tmp_path):
    path = make(tmp_path / "old.sqlite", Path(__file__).with_name("history_schema_1.sql").read_text("utf-8"))
    with closing(History(path)) as history:
        (update,), (event,), (alarm,) = (history.records(table, "New England") for table in TABLES)
        assert (update["kinetic_energy_mws"], event["power_change_mw"]) == (28451.8, 120)
        assert alarm["message"] == "Inertia is 24 GW·s."
        history.add_update(update | {"time": update["time"] + 5})
        assert times(history) == [1797873740, 1797873745]


def test_migration_changes_no_row_and_revives_no_alarm_that_the_old_release_forgot(tmp_path):
    path = make(tmp_path / "old.sqlite", Path(__file__).with_name("history_schema_1.sql").read_text("utf-8"))
    with closing(sqlite3.connect(path)) as plain:
        before = [plain.execute(f"SELECT * FROM {table}").fetchall() for table in TABLES]
    with closing(History(path)) as history:
        assert [history.connection.execute(f"SELECT * FROM {table}").fetchall() for table in TABLES] == before
        assert history.alarm_state() == []
        history.add_action({"area": "New England", "time": 7})
        assert times(history, "actions") == [7]


@pytest.mark.parametrize("old", [False, True], ids=["new file", "schema 1"])
def test_a_start_on_a_full_disk_is_no_error_and_the_file_opens_once_there_is_room(tmp_path, old):
    resource, path = pytest.importorskip("resource"), tmp_path / "history.sqlite"
    if old:
        make(path, Path(__file__).with_name("history_schema_1.sql").read_text("utf-8"))
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, usual[1]))
    try:
        history = History(path)
        with pytest.raises(sqlite3.Error):
            history.add_update({"area": "A", "time": 1})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    with closing(history):
        history.add_update({"area": "A", "time": 2})
        assert times(history) == [2, 1797873740][: 1 + old]


def test_a_later_schema_is_refused(tmp_path):
    History(path := tmp_path / "later.sqlite").close()
    make(path, f"PRAGMA user_version = {SCHEMA_VERSION + 1}")
    with pytest.raises(InputError, match="later release"):
        History(path)


@pytest.mark.parametrize("script", ["CREATE TABLE invoices (sum)", "PRAGMA application_id = 7"])
def test_a_foreign_database_is_refused_and_left_untouched(tmp_path, script):
    before = (path := make(tmp_path / "other.sqlite", script)).read_bytes()
    with pytest.raises(InputError, match="something else"):
        History(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", ["notes.txt", "missing/history.sqlite"])
def test_a_path_that_cannot_be_a_history_is_reported_with_its_key(tmp_path, name):
    (tmp_path / "notes.txt").write_text("not a database " * 20)
    with pytest.raises(InputError, match=r"monitor\.history"):
        History(tmp_path / name)


def test_records_come_in_time_order_and_a_limit_keeps_the_latest(history):
    for at in (30, 10, 40, 20):
        history.add_update({"area": "A", "time": at})
    assert times(history) == [10, 20, 30, 40]
    assert times(history, limit=2) == [30, 40]
    assert times(history, start=20, end=30) == [20, 30]


def test_thinning_keeps_each_areas_last_update_of_each_period(history):
    for at in range(0, 150, 5):
        history.add_update({"area": "A", "time": at})
        history.add_update({"area": "B", "time": at + 1})
    assert times(history, every_s=60) == [55, 56, 115, 116, 145, 146]
    assert times(history, area="B", every_s=60, limit=2) == [116, 146]


def test_names_stay_text(history):
    name = "x' OR 1=1; DROP TABLE updates; --"
    history.add_update({"area": name, "time": 1})
    history.add_update({"area": "other", "time": 2})
    assert times(history, area=name) == [1]
    assert times(history, area="%") == []
    with pytest.raises(InputError, match="no table"):
        times(history, "sqlite_master")


def test_retention_deletes_old_rows_and_their_recordings_only(history, tmp_path):
    old, recent = time.time() - 11 * DAY, time.time() - 9 * DAY
    for at, file in ((old, "old.nc"), (old, None), (recent, "recent.nc")):
        history.add_update({"area": "A", "time": at})
        history.add_alarm({"area": "A", "time": at})
        history.add_event({"area": "A", "time": at, "file": file})
    for file in ("old.nc", "recent.nc", "operators.nc"):
        (tmp_path / file).touch()
    history.add_update({"area": "A", "time": (now := time.time())})
    history.prune(10, tmp_path)
    assert [times(history, table) for table in TABLES] == [[recent, now], [recent], [recent]]
    assert {path.name for path in tmp_path.glob("*.nc")} == {"recent.nc", "operators.nc"}


@pytest.mark.parametrize("offsets_days", [(-1001, -1000), (-1, 1000)], ids=["old replay", "stamp from the future"])
def test_one_wrong_clock_does_not_wipe_the_history(history, tmp_path, offsets_days):
    for days in offsets_days:
        history.add_update({"area": "A", "time": time.time() + days * DAY})
    history.prune(10, tmp_path)
    assert len(times(history)) == 2
