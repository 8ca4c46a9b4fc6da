"""No output replaces an input or another output, and each is written whole or not at all."""

import json
import os
from pathlib import Path

import openpyxl
import pytest

import inertia
from inertia.grids import Scenario
from inertia.io.writing import replacing
from tests.machines import load_step

QUICK = ("--method", "armax")
CASE = json.dumps({"Bus": [{"idx": 1}]})


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("records").mkdir()
    for name in ("a.csv", "a.svg", "a.html", "t.csv.progress", "records/b.csv"):  # a format is told by its content
        load_step().to_csv(name, index=False)
    for name in ("grid.json", "grid.xlsx", "case.raw", "case.dyr", "dyn.json", "r.cfg", "r.DAT", "r.hdr"):
        Path(name).write_text(CASE)
    for name in ("areas.toml", "areas.json", "areas.html"):
        Path(name).write_text('[area.a]\nfrequency = "f_hz"\npower = "p_mw"\nbuses = [1]\n')
    os.link("a.csv", "hard.csv")
    os.link("case.dyr", "dyr.nc")


@pytest.mark.parametrize(
    "line",
    [
        "estimate a.csv --save a.csv",
        "estimate a.csv --save ./records/../a.csv",
        "estimate a.csv --save hard.csv",
        "estimate a.svg --plot a.svg",
        "estimate a.html --report a.html",
        "estimate a.csv --areas areas.toml --save areas.toml",
        "estimate r.cfg --save r.DAT",
        "estimate r.DAT --save r.hdr",
        "info a.csv --out hard.csv",
        "modes a.svg --plot a.svg",
        "modes a.html --report a.html",
        "track a.csv --out a.csv",
        "track records --out records/b.csv",
        "track records/*.csv --out records/b.csv",
        "track t.csv.progress --out t.csv",
        "track a.svg --plot a.svg",
        "track a.csv --areas areas.html --report areas.html",
        "simulate grid.json --out grid.csv",
        "simulate grid.json --out grid.csv.gz",
        "simulate grid.xlsx --out grid.xlsx",
        "simulate case.raw --dyr dyn.json --out dyn.csv",
        "simulate case.raw --out dyr.nc",
        "simulate kundur --areas areas.json --out areas.csv",
        "study case.raw --out dyr.nc",
        "study kundur --areas areas.html --report areas.html",
    ],
)
def test_an_input_is_never_written_over(cli, line):
    before, outcome = contents(), cli(*line.split())
    assert (outcome.code, "is an input, and would be lost" in outcome.err) == (2, True)
    assert contents() == before


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege")
@pytest.mark.parametrize("line", ["estimate link.csv --save a.csv", "estimate a.csv --save here/a.csv"])
def test_a_symbolic_link_does_not_hide_an_input(cli, line):
    os.symlink("a.csv", "link.csv")
    os.symlink(".", "here")
    assert "is an input" in cli(*line.split()).err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("estimate none.csv --save new.svg --plot ./new.svg", "Both --save and --plot"),
        ("estimate none.csv --save no/new.json", "folder does not exist"),
        ("estimate none.csv --save records", "is a folder"),
        ("estimate none.csv --plot new.bmp", ".png, .svg or .pdf"),
        ("simulate none --out new.json", ".nc, .csv"),
        ("study none --out new.csv", "end it in .nc."),
    ],
)
def test_outputs_are_checked_before_anything_is_read(cli, line, words):
    outcome = cli(*line.split())
    assert (outcome.code, words in outcome.err) == (2, True)


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet", "xlsx", "nc"])
def test_a_track_replaces_its_own_earlier_output_among_the_records(cli, ending):
    for _ in range(2):
        answer = cli("track", "records", *QUICK, "--no-modes", "--out", f"records/t.{ending}", "--json").json
        assert (len(answer["windows"]), answer["skipped_files"]) == (1, [])


def test_a_command_still_replaces_a_file_that_is_no_input(cli):
    assert cli("estimate", "a.csv", *QUICK, "--save", "a.svg").code == 0
    assert inertia.Estimate.load("a.svg").method == "armax"


def test_the_save_functions_keep_off_their_inputs():
    before, recording = contents(), inertia.read("a.csv", channels=["f_hz", "p_mw"])
    result = inertia.estimate(recording, method="armax")
    simulation = inertia.simulate("kundur", Scenario(duration_s=1, load_noise_mw=0))
    for save in (
        lambda: inertia.io.write(recording.between(1, 5), "hard.csv"),
        lambda: result.save("a.csv"),
        lambda: inertia.write_report(result, "a.csv"),
        lambda: simulation.save("grid.csv"),
        lambda: inertia.track_files("a.csv", checkpoint="a.csv"),
    ):
        with pytest.raises(inertia.InputError, match="would be lost"):
            save()
    assert contents() == before


def test_a_simulated_record_replaces_an_earlier_workbook_but_no_grid_model():
    book = openpyxl.Workbook()
    book.create_sheet("Bus")
    book.save("model.xlsx")
    simulation, before = inertia.simulate("kundur", Scenario(0.1, load_noise_mw=0)), contents()
    with pytest.raises(inertia.InputError, match="is a grid model"):
        simulation.save("model.xlsx")
    assert contents() == before
    simulation.save("record.xlsx")
    inertia.simulate("kundur", Scenario(0.2, load_noise_mw=0)).save("record.xlsx")
    assert inertia.read("record.xlsx").time_s.size == 12


def test_an_interrupted_write_leaves_the_old_file_and_no_scratch():
    before = contents()
    with pytest.raises(KeyboardInterrupt), replacing("a.csv") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert contents() == before


@pytest.mark.parametrize("blocked", ["new.csv", "new.json"])
def test_a_record_and_its_truth_are_both_written_or_neither(blocked):
    before = contents()
    Path(blocked).mkdir()
    with pytest.raises(inertia.InputError, match="is a folder"):
        inertia.simulate("kundur", Scenario(duration_s=1, load_noise_mw=0)).save("new.csv")
    assert contents() == before
