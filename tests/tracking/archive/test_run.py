import os
import signal
import sqlite3
import subprocess
import sys
import time
import weakref
from contextlib import closing

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import inertia
from inertia.io import reading
from inertia.tracking.archive import blocks, sweep
from tests.estimation.machine import ambient_power, respond

SECONDS, FILE_S, RATE = 1500, 130, 30
SETTINGS = {"frequency": "f_hz", "power": "p_mw", "window_s": 200, "step_s": 100}


@pytest.fixture(scope="module")
def whole():
    """One machine of H = 300 s, with an event two seconds after the start of a file."""
    power = ambient_power(0, SECONDS, mw=3) + 80 * (np.arange(SECONDS * RATE) >= (5 * FILE_S + 2) * RATE)
    stamps = pd.Timestamp("2024-03-01T23:50:00Z") + pd.to_timedelta(np.arange(power.size) / RATE, "s")
    noise = 1e-4 * np.random.default_rng(1).normal(size=power.size)
    return pd.DataFrame({"time": stamps, "f_hz": respond(power) + noise, "p_mw": 900 + power, "spare": noise})


def split(frame, folder, prefix="part"):
    folder.mkdir(exist_ok=True)
    for number, first in enumerate(range(0, len(frame), FILE_S * RATE)):
        frame[first : first + FILE_S * RATE].to_parquet(folder / f"{prefix}{number}.parquet", index=False)
    return folder


@pytest.fixture(scope="module")
def folder(whole, tmp_path_factory):
    return split(whole, tmp_path_factory.mktemp("archive"))


@pytest.fixture(autouse=True)
def short_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_S", 200)


@pytest.fixture(scope="module")
def expected(whole):
    return inertia.track(inertia.read(whole), **SETTINGS)


def assert_same(tracked, expected):
    np.testing.assert_array_equal(tracked["time"], expected["time"])
    np.testing.assert_array_equal(tracked["event_time"], expected["event_time"])
    np.testing.assert_allclose(tracked["inertia_interval_s"], expected["inertia_interval_s"], rtol=1e-4)


def test_windows_that_cross_files_equal_those_of_the_whole_record(folder, expected):
    tracked = inertia.track_files(folder, **SETTINGS, workers=1)
    assert_same(tracked, expected)
    np.testing.assert_allclose(tracked["inertia_s"], 300, rtol=0.05)
    assert np.isfinite(tracked["event_s"]).any()
    assert tracked["source"].values[[0, -1]].tolist() == ["part1.parquet", "part11.parquet"]


def test_two_workers_equal_one(folder):
    serial, parallel = (inertia.track_files(folder / "*.parquet", **SETTINGS, workers=count) for count in (1, 2))
    xr.testing.assert_identical(serial, parallel)


def test_each_pmu_may_have_its_own_files(whole, expected, tmp_path):
    split(whole[["time", "f_hz"]], tmp_path, "f")
    split(whole[["time", "p_mw"]], tmp_path / "powers", "p")
    assert_same(inertia.track_files(tmp_path, **SETTINGS, workers=1), expected)


@pytest.fixture
def reads(monkeypatch):
    """The name of each file that is read, with the columns that it gives."""
    seen, assemble = [], reading.assemble

    def noting(table, options, source, **attributes):
        seen.append((source, [column.name for column in table.columns]))
        return assemble(table, options, source, **attributes)

    monkeypatch.setattr(reading, "assemble", noting)
    return seen


def test_each_file_is_read_once_and_only_its_needed_columns(whole, tmp_path, reads):
    for pmu, column in (("pmu1", "f_hz"), ("pmu2", "p_mw")):
        split(whole[["time", column, "spare"]], tmp_path / pmu, f"{pmu}_2024-03-01_")
    inertia.track_files(tmp_path, **SETTINGS, modes=False, workers=1)
    assert sorted(name for name, _ in reads) == sorted(path.name for path in tmp_path.rglob("*.parquet"))
    assert {name for _, columns in reads for name in columns} == {"f_hz", "p_mw"}


def test_names_that_belie_the_order_of_time_give_the_same_windows(whole, expected, tmp_path):
    split(whole, tmp_path)
    for number, new in ((3, 30), (9, 20)):
        (tmp_path / f"part{number}.parquet").rename(tmp_path / f"part{new}.parquet")
    assert_same(inertia.track_files(tmp_path, **SETTINGS, workers=1), expected)


def test_only_the_files_of_unfinished_windows_are_held(folder, monkeypatch):
    alive, counts, load = weakref.WeakSet(), [], sweep.load
    monkeypatch.setattr(sweep, "load", lambda job: alive.add(recording := load(job)) or recording)
    inertia.track_files(folder, **SETTINGS, modes=False, workers=1, progress=lambda _: counts.append(len(alive)))
    assert 0 < max(counts) <= 6  # of 12: a block's 350 s touch four files, and two more show that it is not the last


@pytest.fixture(scope="module")
def phasors(whole):
    """The machine's PMU, whose own frequency is late and rounded; a second with only an angle; and many others."""
    part = whole[: 200 * RATE]
    angle = (np.cumsum(part["f_hz"] - 60) / RATE * 360 + 180) % 360 - 180
    columns = {"time": part["time"], "G1:P": part["p_mw"], "G1:FREQ": part["f_hz"].shift(3).bfill().round(3)}
    for number in range(1, 12):
        columns |= {f"G{number}:VM": 1 + part["spare"], f"G{number}:VA": angle}
    return pd.DataFrame(columns)


@pytest.mark.parametrize("pilot", ["G1:FREQ", "G1:F*Q", "#3", "G2:F_ANGLE"])
def test_a_pilot_has_what_estimate_would_use_beside_it(phasors, pilot, tmp_path, reads):
    phasors.to_csv(path := tmp_path / "wide.csv", index=False)
    given = {"power_unit": "MW"}
    tracked = inertia.track_files(path, pilot, "G1:P", window_s=200, modes=False, reading=given, workers=1)
    ((_, columns),) = reads
    assert pilot == "#3" or not any(name.startswith(("G3", "G10")) for name in columns)
    alone = inertia.estimate(inertia.read(path, **given), pilot, "G1:P")
    assert alone.refined.from_angle
    np.testing.assert_allclose(tracked["inertia_interval_s"][0, 0], alone.inertia_interval_s, rtol=1e-6)


def test_a_per_unit_pilot_learns_the_nominal_frequency_from_another_pmu(whole, tmp_path):
    part = whole[: 200 * RATE]
    part.assign(speed_g1_pu=part["f_hz"] / 60).rename(columns={"f_hz": "f_bus7_hz", "p_mw": "p_g1_mw"}).to_parquet(
        path := tmp_path / "speeds.parquet"
    )
    tracked = inertia.track_files(path, "speed_g1_pu", "p_g1_mw", window_s=200, workers=1)
    alone = inertia.estimate(path, "speed_g1_pu", "p_g1_mw")
    assert tracked["frequency_response_mw_per_hz"].item() == pytest.approx(alone.frequency_response_mw_per_hz)


def test_a_dead_first_frequency_does_not_hide_the_nominal_one(phasors, tmp_path):
    phasors.assign(**{"G1:FREQ": 0.0, "G9:FREQ": phasors["G1:FREQ"]}).to_csv(path := tmp_path / "wide.csv", index=False)
    assert inertia.read(path, channels="G2:F_ANGLE").nominal_hz == 60


def test_files_come_through_fsspec(folder, expected):
    memory = fsspec.filesystem("memory")
    memory.put(str(folder), "/pmu", recursive=True)
    try:
        assert_same(inertia.track_files("memory://pmu/*.parquet", **SETTINGS, workers=1), expected)
    finally:
        memory.rm("/pmu", recursive=True)


def test_a_broken_file_is_named_and_leaves_a_gap(whole, expected, tmp_path):
    (split(whole, tmp_path) / "part8.parquet").write_bytes(b"PAR1 cut short")
    tracked = inertia.track_files(tmp_path, **SETTINGS, workers=1)
    assert "part8.parquet" in tracked.attrs["skipped_files"]
    np.testing.assert_array_equal(tracked["time"], expected["time"])
    assert any("missing" in reason for reason in tracked["refusal"].values.ravel())
    assert_same(tracked.isel(time=slice(8)), expected.isel(time=slice(8)))


def test_files_years_apart_are_tracked_apart(whole, tmp_path):
    whole[: 200 * RATE].to_parquet(tmp_path / "a.parquet")
    whole[: 200 * RATE].assign(time=lambda part: part["time"] + pd.Timedelta(days=900)).to_parquet(
        tmp_path / "b.parquet"
    )
    tracked = inertia.track_files(tmp_path, **SETTINGS, workers=1)
    assert np.diff(tracked["time"]) == np.timedelta64(900, "D")


def test_start_and_end_cut_the_archive(folder):
    limits = {"start": "2024-03-01T23:55:00Z", "end": 700}
    tracked = inertia.track_files(folder, **SETTINGS, reading=limits, workers=1)
    np.testing.assert_allclose(tracked["window_end_s"][0], [500, 600, 700], atol=0.1)


def test_a_wrong_channel_is_an_error_and_not_a_skipped_archive(folder):
    with pytest.raises(inertia.InputError, match='no channel "g_mw"'):
        inertia.track_files(folder, "f_hz", "g_mw", workers=1)


def test_an_interrupted_run_resumes_with_no_window_lost_or_done_twice(folder, tmp_path, monkeypatch):
    uninterrupted, done, estimate = inertia.track_files(folder, **SETTINGS, workers=1), [], blocks.work

    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    monkeypatch.setattr(
        "inertia.tracking.archive.sweep.work",
        lambda block, *files: done.extend(block.windows) or estimate(block, *files),
    )
    with pytest.raises(KeyboardInterrupt):
        inertia.track_files(folder, **SETTINGS, workers=1, checkpoint=tmp_path / "kept", progress=interrupt)
    assert 0 < len(done) < uninterrupted.sizes["time"]
    resumed = inertia.track_files(folder, **SETTINGS, workers=1, checkpoint=tmp_path / "kept")
    xr.testing.assert_identical(resumed, uninterrupted)
    assert len(done) == len(set(done)) == uninterrupted.sizes["time"]
    other = inertia.track_files(folder, **SETTINGS, method="armax", workers=1, checkpoint=tmp_path / "kept")
    assert other["inertia_interval_s"].isnull().all()


def test_the_command_resumes_after_kill_9(folder, expected, tmp_path, cli):
    out, kept = tmp_path / "track.csv", tmp_path / "track.csv.progress"
    arguments = ["track", folder, "--frequency", "f_hz", "--power", "p_mw", "--window", 200, "--step", 100]
    arguments = [str(each) for each in (*arguments, "--workers", 1, "--out", out)]

    def finished():
        try:
            with closing(sqlite3.connect(f"file:{kept}?mode=ro", uri=True)) as reader:
                return reader.execute("SELECT count(*) FROM done").fetchone()[0]
        except sqlite3.Error:
            return 0

    with subprocess.Popen([sys.executable, "-m", "inertia", *arguments]) as running:
        while running.poll() is None and not finished():
            time.sleep(0.01)
        running.kill()
    assert (finished() > 0, out.exists()) == (True, False)
    assert cli(*arguments).code == 0
    np.testing.assert_allclose(pd.read_csv(out)["inertia_s"], expected["inertia_s"][0], rtol=1e-4)
    assert not kept.exists()


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_dask_cluster_that_loses_a_worker_gives_the_serial_results(folder):
    distributed = pytest.importorskip("distributed")
    from inertia.planning import StudySettings

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_part_way(share):
            if share > 0.3 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        address = cluster.scheduler_address
        tracked = inertia.track_files(folder, **SETTINGS, scheduler=address, progress=kill_part_way)
        small = StudySettings(pmus=1, events=1, ambient_records=1, converter_shares=())
        studied = inertia.study("kundur", small, scheduler=address)
    assert not victims
    xr.testing.assert_identical(tracked, inertia.track_files(folder, **SETTINGS, workers=1))
    xr.testing.assert_equal(studied, inertia.study("kundur", small, workers=1))
