"""A file of each format that release faeef15 wrote is opened whole, and compared with a plain reading of it."""

import json
import shutil
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import inertia
from inertia.areas import read_buses
from inertia.live.monitoring.history import TABLES, History
from inertia.live.settings import read_settings
from tests.released.surface import key_paths

FILES = Path(__file__).parent / "files"
TRUE_INERTIA_S = 2 * 6.5 * 9  # Kundur's two machines of 900 MVA, on 100 MVA
TABLE_READERS = {"csv": pd.read_csv, "parquet": pd.read_parquet, "xlsx": pd.read_excel}
TRACK = ("track", "recording.nc", "--areas", "grid.toml", "--window", 30, "--workers", 1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))


def load_json(name):
    return json.loads(Path(name).read_text("utf-8"))


def assert_holds(new, old):
    """Every value of ``old`` is in ``new``, which may have more keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value)
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    else:
        assert new == old


def test_a_recording_comes_back_with_its_values_flags_and_warnings():
    recording, plain = inertia.read("recording.nc"), xr.load_dataset("recording.nc", decode_times=False)
    names = plain["channel"].values.tolist()
    np.testing.assert_array_equal(recording.values(names), plain["value"])
    np.testing.assert_array_equal(recording.flags(names), plain["flag"])
    assert [channel.unit for channel in recording.channels.values()] == ["Hz", "Hz", "MW", "MW", "MW", "pu"]
    assert (recording.rate_hz, recording.nominal_hz, recording.base_mva) == (10, 50, 100)
    assert recording.origin.isoformat() == "2024-03-01T12:00:00+00:00"
    assert recording.bad_spans("f_bus6_hz") == [(25, 25)]
    assert list(recording.warnings) == json.loads(plain.attrs["warnings"])


@pytest.mark.parametrize("method", ["armax", "refined"])
def test_an_estimate_loses_nothing_and_still_draws(method):
    result = inertia.Estimate.load(f"estimate-{method}.json")
    result.save("again.json")
    assert_holds(load_json("again.json")["estimate"], load_json(f"estimate-{method}.json")["estimate"])
    assert result.summary()["method"] == method
    assert result.inertia_s == pytest.approx(TRUE_INERTIA_S, rel=0.3)
    assert result.armax.models["reduced"].nstates == result.armax.reduction.model.order
    assert result.armax.models["reduced"].dcgain() == pytest.approx(-1 / result.armax.damping_pu, rel=0.1)
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
    inertia.write_report(result, "report.html")
    assert f"{result.inertia_s:.4g} s" in Path("report.html").read_text("utf-8")


def test_a_study_still_makes_its_report():
    studied = xr.load_dataset("study.nc")
    inertia.write_report(studied, "report.html")
    assert f"area1, with H = {TRUE_INERTIA_S:g} s" in Path("report.html").read_text("utf-8")


def test_a_track_still_makes_its_report_and_a_new_one_has_its_variables(cli):
    old = xr.load_dataset("track.nc")
    inertia.write_report(old, "report.html")
    assert f"{old['kinetic_energy_mws'].sel(area='west').item() / 1000:.3g} GW" in Path("report.html").read_text(
        "utf-8"
    )
    assert cli(*TRACK, "--out", "new.nc").code == 0
    new = xr.load_dataset("new.nc")
    assert set(old.attrs) <= set(new.attrs)
    for name, variable in old.variables.items():
        assert (new[name].dims, new[name].attrs) == (variable.dims, variable.attrs)


@pytest.mark.parametrize("ending", TABLE_READERS)
def test_a_new_track_table_has_the_old_ones_columns_and_takes_its_place(cli, ending):
    old = TABLE_READERS[ending](f"track.{ending}")
    assert cli(*TRACK, "--out", f"track.{ending}").code == 0
    new = TABLE_READERS[ending](f"track.{ending}")
    assert set(old.columns) <= set(new.columns)
    same = ["time", "area", "window_start_s", "window_end_s", "base_mva", "source"]
    pd.testing.assert_frame_equal(new[same], old[same])


def test_a_run_goes_on_from_an_old_checkpoint():
    settings = {"areas": inertia.read_areas("grid.toml"), "window_s": 30}
    resumed = inertia.track_files("recording.nc", checkpoint="track.progress", **settings)
    xr.testing.assert_identical(resumed, inertia.track_files("recording.nc", **settings))


def test_a_history_gives_every_record_and_takes_more():
    with closing(sqlite3.connect("history.sqlite")) as plain:
        stored = {
            table: plain.execute(f"SELECT record FROM {table} ORDER BY time, rowid").fetchall() for table in TABLES
        }
    with closing(History("history.sqlite")) as history:
        for table, rows in stored.items():
            assert rows
            assert_holds(list(history.records(table)), [json.loads(record) for (record,) in rows])
        last = list(history.records("updates"))[-1]
        history.add_update(last | {"time": last["time"] + 5})
        assert len(list(history.records("updates"))) == len(stored["updates"]) + 1


def test_every_key_of_the_toml_file_keeps_its_meaning():
    plain, settings = tomllib.loads(Path("grid.toml").read_text("utf-8")), read_settings("grid.toml")

    def assert_read(found, table, *but):
        for key in table.keys() - set(but):
            value = getattr(found, key)
            assert (list(value) if isinstance(value, tuple) else value) == table[key], key

    west, east = inertia.read_areas("grid.toml")
    assert settings.areas == (west, east)
    assert_read(west, plain["area"]["west"], "buses")
    assert (east.frequency, east.power) == (("f_bus10_hz",), ("p_area2_mw",))
    assert read_buses("grid.toml") == {"west": ("1", "2", "5-7"), "east": ("3", "4", "8-11")}
    assert_read(settings.sources[0], plain["source"]["pdc"], "url")
    assert_read(settings.server, plain["server"])
    assert_read(settings, plain["monitor"], "history", "events")
    assert (settings.history.name, settings.events.name) == ("history.sqlite", "events")


def test_a_new_truth_has_the_old_ones_keys_and_values(cli):
    old = load_json("truth.json")
    assert cli("simulate", "kundur", "--step-bus", 9, "--rate", 10, "--out", "truth.csv").code == 0
    new = load_json("truth.json")
    assert key_paths(old) <= key_paths(new)
    assert new["machine_inertia_s"] == pytest.approx(old["machine_inertia_s"])
    assert new["areas"]["area1"]["inertia_s"] == pytest.approx(TRUE_INERTIA_S)
