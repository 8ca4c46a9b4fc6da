from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import inertia
from inertia.grids import Scenario, UnitTrip, load_grid, simulate
from inertia.tracking.windows import plan_windows
from tests.machines import ambient, table

WINDOWS = ("--window", 200, "--step", 200)


def with_a_gap(start=None):
    """600 s of a machine with H = 300 s, whose middle third has no frequency."""
    frame = ambient(duration=600)
    frame.loc[frame.time_s.between(200, 399.99), "f_hz"] = np.nan
    if start:
        frame.insert(0, "time", pd.Timestamp(start) + pd.to_timedelta(frame.pop("time_s").round(6), "s"))
    return frame


def with_a_step(at_s, rate=30):
    time = np.arange(400 * rate) / rate
    power = 0.01 * np.random.default_rng(1).standard_normal(time.size) + 2.0 * (time >= at_s)
    keep = np.exp(-150 / (2 * 300 * rate))
    return inertia.read(table(time, lfilter([0, (keep - 1) / 150], [1, -keep], power), power))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("count", "step_s", "stops"),
    [(1200, 30, [600, 900, 1200]), (1201, 30, [600, 900, 1200]), (1000, 30, [600, 900, 1000]), (250, 30, [250])],
)
def test_windows_cover_the_whole_record(count, step_s, stops):
    assert plan_windows(count, 10, 60, step_s) == [slice(max(0, stop - 600), stop) for stop in stops]


def test_a_refused_window_stays_with_its_reason():
    shares = []
    tracked = inertia.track(inertia.read(with_a_gap()), window_s=200, step_s=200, progress=shares.append).squeeze()
    assert tracked.time.values.tolist() == [200, 400, 600]
    assert tracked.inertia_s.values == pytest.approx([300, np.nan, 300], rel=0.05, nan_ok=True)
    assert [bool(reason) for reason in tracked.refusal.values] == [False, True, False]
    assert shares == pytest.approx([1 / 3, 2 / 3, 1])


@pytest.mark.parametrize("at_s", [170, 185, 199.5, 200, 200.3, 205])
def test_an_event_at_a_window_edge_reaches_just_one_window_whole(at_s):
    # The published method always uses an event; the refined one may prefer the ambient data beside it.
    published = inertia.track(with_a_step(at_s), window_s=200, step_s=200, method="armax").squeeze()
    assert published.event_s.dropna("time").values == pytest.approx([at_s], abs=0.2)
    tracked = inertia.track(with_a_step(at_s), window_s=200, step_s=200).squeeze()
    assert ((tracked.window_start_s <= at_s - 29) & (tracked.window_end_s >= at_s + 20)).sum() == 1
    assert tracked.inertia_s.values == pytest.approx([300, 300], rel=0.05)


def test_the_loss_of_a_fifth_of_the_inertia_shows_within_one_window():
    grid = load_grid("ieee68")
    inertias = {grid.machines[at].name: grid.machines[at].inertia_s for at in grid.members("nets")}
    lost = ("2", "5")
    before = sum(inertias.values())
    after = before - sum(inertias[name] for name in lost)
    assert after / before == pytest.approx(0.8, abs=0.015)
    scenario = Scenario(2400, rate_hz=30, events=(UnitTrip(lost, 1200, ramped=True),))
    recording = simulate(grid, scenario, seed=3).recording
    tracked = inertia.track(recording, ["f_bus24_hz", "f_bus68_hz", "f_bus21_hz", "f_bus37_hz"], "p_nets_mw").squeeze()
    earlier, later = tracked.inertia_s.sel(time=slice(0, 1200)), tracked.inertia_s.sel(time=slice(1800, None))
    assert earlier.values == pytest.approx([before] * 3, rel=0.08)
    assert later.values == pytest.approx([after] * 3, rel=0.08)
    assert tracked.inertia_interval_s.sel(time=1800, bound="high") < earlier.min()


def test_only_an_area_with_a_loss_gets_its_rocof_and_margin():
    plain = inertia.Area("plain", ("f_hz",), ("p_mw",))
    limited = replace(plain, name="limited", loss_mw=500, rocof_limit_hz_per_s=2)
    tracked = inertia.track(inertia.read(ambient()), areas=[plain, limited]).squeeze()
    rocof = 60 * 500 / (2 * 30_000)
    assert abs(tracked.rocof_hz_per_s.values) == pytest.approx([np.nan, rocof], rel=0.05, nan_ok=True)
    assert tracked.margin_hz_per_s.sel(area="limited") == pytest.approx(2 - rocof, abs=0.15)


def test_every_format_holds_the_same_windows_in_time_order(cli, tmp_path):
    with_a_gap("2024-03-01T01:00:00+01:00").to_parquet("early.parquet")
    with_a_gap("2024-03-01T02:00:00+00:00").to_parquet("late.parquet")
    (tmp_path / "grid.toml").write_text('[area."=x"]\nfrequency = "f_hz"\npower = "p_mw"')
    for out in ("t.csv", "t.parquet", "t.nc"):
        outcome = cli(
            "track", "late.parquet", "early.parquet", *WINDOWS, "--areas", "grid.toml", "--out", out, "--json"
        )
        assert (outcome.code, outcome.json["refused"]) == (0, 2)
    text, parquet, netcdf = pd.read_csv("t.csv"), pd.read_parquet("t.parquet"), xr.load_dataset("t.nc").squeeze()
    ends = [f"2024-03-01T{hour}:{rest}Z" for hour in ("00", "02") for rest in ("03:20", "06:40", "10:00")]
    assert text.time.tolist() == ends
    assert parquet.time.tolist() == list(pd.to_datetime(ends))
    assert netcdf.indexes["time"].tz_localize("UTC").tolist() == parquet.time.tolist()
    assert (text.area[0], parquet.area[0]) == ("'=x", "=x")
    np.testing.assert_allclose(text[["inertia_low_s", "inertia_high_s"]], netcdf.inertia_interval_s)
    assert text.inertia_low_s[0] < 300 < text.inertia_high_s[0]
    assert netcdf.refusal.values.tolist() == parquet.refusal.tolist()
    assert outcome.json["windows"][1]["inertia_s"] is None


def test_the_table_and_the_plot_show_refused_windows(cli, tmp_path):
    with_a_gap().to_parquet("a.parquet")
    outcome = cli("track", "a.parquet", *WINDOWS, "--plot", "t.svg")
    assert ["refused" in line for line in outcome.out.splitlines()[1:]] == [False, True, False]
    assert "refused" in (tmp_path / "t.svg").read_text(encoding="utf-8")


def test_a_track_with_no_figure_is_written_and_exits_with_3(cli):
    ambient().assign(f_hz=60.0).to_parquet("a.parquet")
    assert cli("track", "a.parquet", "--out", "t.csv", "--plot", "t.png").code == 3
    assert "f_hz" in pd.read_csv("t.csv").refusal[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--step", "0"], "--step"),
        (["--window", "nan"], "--window"),
        (["--out", "t.docx"], ".nc"),
        (["--out", "no/t.csv"], "folder"),
        (["--out", "a.parquet"], "would be lost"),
        (["--area", "north"], "--areas"),
        (["--areas", "grid.toml", "--power", "p_mw"], "leave out"),
        (["dated.parquet"], "only some hold dates"),
    ],
)
def test_bad_usage_names_its_cure(cli, arguments, words):
    ambient(duration=10).to_parquet("a.parquet")
    with_a_gap("2024-03-01")[:300].to_parquet("dated.parquet")
    outcome = cli("track", "a.parquet", *arguments, "--json")
    assert outcome.code == 2
    assert words in outcome.json["error"]
