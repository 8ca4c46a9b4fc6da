from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pyarrow as pa
import pytest

from inertia.errors import InputError
from inertia.io.parsing.time_columns import parse_time
from inertia.io.raw_table import ReadOptions

START = datetime(2021, 8, 23, 23, 59, 58)
TIMES = [START + timedelta(milliseconds=40 * frame) for frame in range(100)]
SECONDS = np.arange(100) * 0.04
UNIX_MS = [(time - datetime(1970, 1, 1)) // timedelta(milliseconds=1) for time in TIMES]


def parse(columns, **options):
    return parse_time([(name, pa.array(values)) for name, values in columns.items()], ReadOptions(**options), "a.csv")


def written(form, times=TIMES):
    return [time.strftime(form) for time in times]


DATED = {
    "iso": {"when": written("%Y-%m-%dT%H:%M:%S.%f")},
    "iso with a comma": {"time": written("%Y-%m-%d %H:%M:%S,%f")},
    "iso in UTC": {"time": written("%Y-%m-%dT%H:%M:%S.%fZ")},
    "named zone": {"time": written("%Y-%m-%d %H:%M:%S.%f UTC")},
    "compact": {"time": written("%Y%m%dT%H%M%S.%f")},
    "digits only": {"time": written("%Y%m%d%H%M%S.%f")},
    "american": {"time": written("%m/%d/%Y %I:%M:%S.%f %p")},
    "german": {"Zeit": written("%d.%m.%y %H:%M:%S,%f")},
    "dotted clock": {"time": written("%d/%m/%Y %H.%M.%S,%f")},
    "milliseconds after a colon": {"time": [f"{t:%Y/%m/%d %H:%M:%S}:{t.microsecond // 1000}" for t in TIMES]},
    "italian": {"time": written("%d-ago-%Y %H:%M:%S.%f")},
    "french": {"temps": written("mardi %d août %Y %H:%M:%S.%f")},
    "ctime": {"time": written("Mon Aug %d %H:%M:%S.%f %Y")},
    "native": {"x": TIMES},
    "apart": {"Date": written("%d/%m/%Y"), "Time": written("%H:%M:%S.%f")},
    "apart, native": {"Time": [t.time() for t in TIMES], "Date": [t.date() for t in TIMES]},
    "apart, first day only": {"Date": ["2021-08-23"] * 100, "Time": written("%H:%M:%S.%f")},
    "with milliseconds": {"Time": written("%Y-%m-%d %H:%M:%S"), "ms": [ms % 1000 for ms in UNIX_MS]},
    "calendar": {key: [getattr(t, key) for t in TIMES] for key in ("year", "month", "day", "hour", "minute")}
    | {"second": [t.second + t.microsecond / 1e6 for t in TIMES]},
    "unix s": {"time": [ms / 1000 for ms in UNIX_MS]},
    "unix ms": {"time": UNIX_MS},
    "unix us": {"time": [ms * 10**3 for ms in UNIX_MS]},
    "unix ns as text": {"time": [str(ms * 10**6) for ms in UNIX_MS]},
    "ticks": {"time": [ms * 10**4 + 621355968000000000 for ms in UNIX_MS]},
    "excel": {"time": [ms / 86_400_000 + 25569 for ms in UNIX_MS]},
    "datenum": {"time": [ms / 86_400_000 + 719529 for ms in UNIX_MS]},
    **{
        f"soc on {base}": {
            "SOC": [ms // 1000 for ms in UNIX_MS],
            "FRACSEC": [ms % 1000 * base // 1000 for ms in UNIX_MS],
        }
        for base in (25, 10**6, 2**24)
    },
}


@pytest.mark.parametrize("form", DATED)
def test_each_way_of_writing_a_date_gives_the_same_instants(form):
    stamps = parse(DATED[form] | {"f_hz": [60.0] * 100})
    assert stamps.used == tuple(range(len(DATED[form])))
    shift_s = (stamps.epoch.replace(tzinfo=None) - START).total_seconds()
    np.testing.assert_allclose(stamps.time_s + shift_s, SECONDS, atol=1e-5 if form == "datenum" else 1e-6)
    assert not stamps.warnings


@pytest.mark.parametrize(
    "columns",
    [
        {"t": SECONDS},
        {"": SECONDS},
        {"Time (ms)": SECONDS * 1000},
        {"time_min": SECONDS / 60},
        {"Tempo": [f"{second:.2f}".replace(".", ",") for second in SECONDS]},
        {"Sample": np.arange(100), "Time": SECONDS},
        {"": np.arange(100), "x": SECONDS},
        {"time": written("%H:%M:%S.%f")},
        {"time": written("%M:%S.%f")},
    ],
)
def test_time_with_no_date_is_in_seconds_and_runs_past_midnight(columns):
    stamps = parse(columns)
    assert stamps.epoch is None
    np.testing.assert_allclose(stamps.time_s - stamps.time_s[0], SECONDS, atol=1e-9)


@pytest.mark.parametrize(
    "columns", [{"f_hz": 60 + SECONDS}, {"x": np.sin(9 * SECONDS)}, {"sample": np.arange(9)}, {"a": ["b"]}]
)
def test_measurements_and_counters_are_not_time(columns):
    assert parse(columns) is None


def test_a_change_of_offset_leaves_no_jump():
    zones = [timezone(timedelta(hours=2 - frame // 50)) for frame in range(100)]
    stamps = parse(
        {"time": [t.replace(tzinfo=UTC).astimezone(z).isoformat() for t, z in zip(TIMES, zones, strict=True)]}
    )
    assert stamps.epoch == START.replace(tzinfo=UTC)
    np.testing.assert_allclose(stamps.time_s, SECONDS, atol=1e-9)


def test_strays_and_unreadable_rows_do_not_move_the_epoch():
    stamps = parse({"time": ["1970-01-01 00:00:00", "2036-02-07 06:28:16", "?", *written("%Y-%m-%d %H:%M:%S.%f")]})
    assert stamps.epoch == START
    assert np.isnan(stamps.time_s[2])
    np.testing.assert_allclose(stamps.time_s[3:], SECONDS, atol=1e-9)


def test_an_ambiguous_date_warns_if_harmless_and_otherwise_asks():
    same_day = {"time": ["03/08/2021 10:00:00", "03/08/2021 10:00:01"]}
    assert "--day-first" in parse(same_day).warnings[0]
    assert (parse(same_day, day_first=True).epoch.month, parse(same_day, day_first=False).epoch.month) == (8, 3)
    assert parse({"time": ["03/08/2021 23:59:59", "04/08/2021 00:00:00"]}).time_s.tolist() == [0, 1]
    with pytest.raises(InputError, match="`day_first=True` or `day_first=False`"):
        parse({"time": ["03/08/2021 10:00:00", "04/08/2021 10:00:00"]})


@pytest.mark.parametrize("form", ["iso", "italian", "native", "calendar", "apart, first day only"])
def test_an_order_of_day_and_month_that_changes_nothing_is_warned_of(form):
    stamps = parse(DATED[form], day_first=True)
    assert stamps.epoch + timedelta(seconds=stamps.time_s[0]) == START
    assert stamps.warnings == ("--day-first has no effect, as the dates can be read only one way.",)


@pytest.mark.parametrize("form", ["german", "apart"])
def test_an_order_of_day_and_month_that_is_used_gets_no_warning(form):
    assert parse(DATED[form], day_first=True).warnings == ()


def test_mangled_stamps_end_in_an_answer_or_a_clear_error():
    random = np.random.default_rng(0)
    forms = [columns for columns in DATED.values() if not isinstance(next(iter(columns.values()))[0], float)]
    for _ in range(400):
        columns = {name: [str(v) for v in values[45:55]] for name, values in forms[random.integers(len(forms))].items()}
        for values in columns.values():
            at, text = random.integers(24), random.choice([*"0123456789:/.-+ eé٣", "", "99999999999", "nan", "1e999"])
            for row in random.choice(10, random.choice([1, 10]), replace=False):
                values[row] = values[row][:at] + text + values[row][at + random.integers(2) :]
        try:
            stamps = parse(columns)
        except InputError as error:
            assert "a.csv" in str(error)
        else:
            assert stamps is None or stamps.time_s.shape == (10,)
