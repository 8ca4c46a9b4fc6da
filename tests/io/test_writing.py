import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import inertia
from inertia.cli import run
from inertia.io import write

T = np.arange(120) / 30
TIMES = pd.Timestamp("2021-08-03T23:59:58-03:00") + pd.to_timedelta(T.round(6), "s")
FRAME = pd.DataFrame({"time": TIMES, "speed_pu": 1 + 1e-4 * np.sin(T), "=P (kW)": 5e3 + 100 * np.cos(T)})


@pytest.fixture
def recording():
    return inertia.read(FRAME.drop([40, 41]), nominal_hz=50)


def test_a_gzipped_table_unpacks_under_its_own_name(tmp_path, recording):
    write(recording, tmp_path / "north.csv.gz")
    assert (tmp_path / "north.csv.gz").read_bytes()[10:20] == b"north.csv\0"  # the field FNAME of RFC 1952


def test_a_saved_recording_comes_back_exactly(tmp_path, recording):
    for original in (recording, recording.between(1, 2), inertia.read({"t": T + 7, "x": T})):
        write(original, tmp_path / "a.nc")
        again = inertia.read(tmp_path / "a.nc")
        xr.testing.assert_equal(again.dataset, original.dataset)
        assert (again.summary(), again.origin, again.channels) == (
            original.summary(),
            original.origin,
            original.channels,
        )


def test_a_recording_from_a_later_version_is_refused(tmp_path, recording):
    write(recording, tmp_path / "a.nc")
    xr.load_dataset(tmp_path / "a.nc").assign_attrs(inertia_recording_version=2).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(inertia.InputError, match="upgrade"):
        inertia.read(tmp_path / "b.nc")


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet", "xlsx"])
def test_a_written_table_reads_back_in_the_same_units(tmp_path, recording, ending):
    write(recording, tmp_path / f"a.{ending}")
    again = inertia.read(tmp_path / f"a.{ending}")
    assert [channel.unit for channel in again.channels.values()] == ["Hz", "MW"]
    assert abs((again.origin - recording.origin).total_seconds()) < 1e-5
    np.testing.assert_allclose(again.dataset["value"], recording.dataset["value"], rtol=1e-10)
    np.testing.assert_array_equal(again.dataset["flag"], recording.dataset["flag"])


def test_a_name_like_a_formula_stays_text(tmp_path, recording):
    write(recording, tmp_path / "a.xlsx")
    write(recording, tmp_path / "a.csv")
    cell = openpyxl.load_workbook(tmp_path / "a.xlsx").active["C1"]
    assert (cell.value, cell.data_type) == ("=P (MW)", "s")
    assert pd.read_csv(tmp_path / "a.csv").columns[2] == "'=P (MW)"


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize(
    "time", [TIMES.tz_localize(None).round("ms"), ("time", T * 1000, {"units": "ms"})], ids=["dates", "ms"]
)
def test_any_netcdf_with_a_time_axis_is_read(tmp_path, engine, time):
    power = np.c_[900 + T, 800 - T]
    dataset = xr.Dataset({"power": (("time", "unit"), power, {"units": "kW"})}, {"time": time, "unit": ["G1", "G2"]})
    dataset.to_netcdf(tmp_path / "a.nc", engine=engine)
    for source in (tmp_path / "a.nc", dataset):
        recording = inertia.read(source)
        assert recording.rate_hz == 30
        np.testing.assert_allclose(recording.values(["G1:power", "G2:power"]), power.T / 1000)


def test_info_joins_and_saves_but_never_over_its_input(tmp_path, capsys):
    first, second, out = (str(tmp_path / name) for name in ("a.csv", "b.csv", "c.nc"))
    FRAME[:60].to_csv(first, index=False)
    FRAME[60:].to_csv(second, index=False)
    assert run(["info", first, second, "--channel", "=*", "--out", out, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["samples"] == 120
    np.testing.assert_allclose(inertia.read(out).dataset["value"], [FRAME["=P (kW)"] / 1000])
    assert run(["info", first, "--out", first]) == 2


def test_a_simulator_s_per_unit_channel_is_not_converted_twice(tmp_path):
    columns = {"t": T, "POWR 101[BUS 1 230.00]1": 4 + T / 10, "SPD 101[BUS 1 230.00]1": -1e-4 * T}
    write(inertia.read(columns, nominal_hz=60), tmp_path / "a.csv")
    np.testing.assert_allclose(inertia.read(tmp_path / "a.csv").dataset["value"], [400 + 10 * T, 60 - 6e-3 * T])
