"""Learning units into a register."""

import csv
import signal

import numpy as np
import openpyxl
import pandas as pd
import pytest

from inertia import read_register
from inertia.estimation.units.total import Energy
from inertia.fleet.pooling import Fit, pool
from tests.estimation.units.plant import MACHINE_MWS, plant, solar, table

TYPED = "Our units;;;;;\nName;Rating_MVA;Inertia_s;Terminal;Machines;Note\n"
TYPED += "G1;250;4,0;A;;=1+1\nG2;250;5,1;B;3;007\nPV;250;3;S;;\nG4;90;3;;;ä\n"


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    for seed in range(3):
        a, b = (plant(60, machines=machines, seed=seed, unrest=4) for machines in (1, 3))
        frame = table(seed, A=a, B=b, S=solar(60, seed))
        if seed:
            frame.insert(0, "time", pd.Timestamp(2026, 1, seed) + pd.to_timedelta(frame.pop("time_s"), "s"))
        frame.to_parquet(folder / f"{seed}.parquet")
    return sorted(folder.iterdir())


def learn(cli, files, *options):
    return cli("units", *files, *options, "--voltage-kind", "phase", "--workers", 1, "--json")


def test_learning_flags_wrong_nameplates_keeps_the_users_cells_and_counts_nothing_twice(cli, records, tmp_path):
    (typed := tmp_path / "units.csv").write_text(TYPED, encoding="utf-8")
    options = ["--register", typed, "--out", out := tmp_path / "learned.csv"]
    first = learn(cli, records[:2], *options, "--report", tmp_path / "r.html").json["units"]
    assert [(unit["windows"], unit["disagrees"]) for unit in first] == [(2, False), (2, True), (2, True), (0, False)]
    assert "disagrees" in (tmp_path / "r.html").read_text("utf-8")

    again = learn(cli, records, *options).json["units"]
    assert [(unit["windows"], unit["new_windows"]) for unit in again[:3]] == [(3, 1)] * 3
    at_once = learn(cli, records, "--register", typed, "--out", tmp_path / "other.csv").json["units"]
    assert again[0]["kinetic_energy_interval_mws"] == pytest.approx(at_once[0]["kinetic_energy_interval_mws"], rel=1e-4)

    learned = [unit.learned and unit.learned.energy_mws for unit in read_register(out).units]
    assert learned == [pytest.approx(MACHINE_MWS, rel=0.05)] * 2 + [0, None]
    with out.open(encoding="utf-8-sig") as file:
        own = [";".join(row[:6]) for row in csv.reader(file, delimiter=";")]
    assert own == TYPED.replace("=1+1", "'=1+1").splitlines()
    assert typed.read_text("utf-8") == TYPED


def test_a_workbook_is_learned_into_in_place_and_keeps_its_other_sheets(cli, records, tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "rating_mva", "inertia_s", "terminal"], ["G1", 250, 4, "A"]):
        book.active.append(row)
    book.create_sheet("notes")["A1"] = "keep me"
    book.save(path := tmp_path / "units.xlsx")
    assert learn(cli, records[:1], "--out", path).code == 0
    assert openpyxl.load_workbook(path)["notes"]["A1"].value == "keep me"
    assert read_register(path).units[0].learned.energy_mws == pytest.approx(MACHINE_MWS, rel=0.06)


def test_a_register_is_begun_from_terminals_alone(cli, records, tmp_path):
    assert learn(cli, records[:1], "--unit", "A", "--unit", "B", "--out", tmp_path / "new.csv").code == 0
    units = read_register(tmp_path / "new.csv").units
    assert [(unit.terminal, round(unit.learned.energy_mws / MACHINE_MWS)) for unit in units] == [("A", 1), ("B", 3)]


def test_another_file_is_never_written_over(cli, records, tmp_path):
    (typed := tmp_path / "units.csv").write_text(TYPED, encoding="utf-8")
    for content in ("time_s,f_hz\n0,50\n", "name,rating_mva,inertia_s\nX,9,4\n"):
        (out := tmp_path / "out.csv").write_text(content)
        assert learn(cli, records[:1], "--register", typed, "--out", out).code == 2
        assert out.read_text() == content


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_cluster_that_loses_a_worker_learns_the_same_and_fits_nothing_twice(cli, tmp_path):
    pytest.importorskip("distributed")
    from benchmarks.fleet import BLOCK, sabotaged_cluster

    files = [tmp_path / f"day{day}.parquet" for day in range(1, 9)]
    for day, file in enumerate(files, 1):
        frame = table(day, A=plant(40, machines=1, seed=day, unrest=4))
        frame.insert(0, "time", pd.Timestamp(2026, 1, day) + pd.to_timedelta(frame.pop("time_s"), "s"))
        frame.to_parquet(file)
    options = ["--unit", "A", "--voltage-kind", "phase", "--json", "--out"]
    with sabotaged_cluster(after=2) as (address, saboteur):
        [clustered] = cli("units", *files, *options, tmp_path / "a.csv", "--scheduler", address).json["units"]
    [alone] = cli("units", *files, *options, tmp_path / "b.csv", "--workers", 1).json["units"]
    assert 0 < saboteur.killed_after < len(files)
    assert list(saboteur.ended[BLOCK].values()) == [1] * len(files)
    assert clustered["windows"] == alone["windows"] == len(files)
    assert clustered["kinetic_energy_interval_mws"] == pytest.approx(alone["kinetic_energy_interval_mws"], rel=1e-7)
    assert clustered["kinetic_energy_mws"] == pytest.approx(MACHINE_MWS, rel=0.05)


def test_pooling_weighs_by_error_drops_an_outlier_and_keeps_a_floor():
    fits = [
        Fit(energy, sd, (600 * at, 600 * at + 600))
        for at, (energy, sd) in enumerate([(100, 0.02), (104, 0.04), (160, 0.03), (99, 0.02)])
    ]
    pooled = pool(None, fits)
    assert pooled.learned.energy_mws == pytest.approx(np.exp(np.average(np.log([100, 104, 99]), weights=[4, 1, 4])))
    assert (pooled.outliers, pooled.learned.seen) == (1, ("19700101T000000Z/19700101T004000Z",))
    many = pool(None, [Fit(100, 0.06, (0, 1), f"x{at}") for at in range(500)]).learned
    assert Energy.learned(many).log_sd == pytest.approx(np.linalg.norm([0.03, 0.025, 0.03]), rel=0.01)
