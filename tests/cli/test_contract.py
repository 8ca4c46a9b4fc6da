import json
import subprocess
import sys

import numpy as np
import pytest

from tests.machines import load_step

ARMAX = ("--method", "armax")
FRAME = load_step()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("a.csv", index=False)


def test_estimate_prints_one_json_object(cli):
    outcome = cli("estimate", "a.csv", *ARMAX, "--json")
    assert outcome.code == 0
    assert outcome.json["kinetic_energy_mws"] == pytest.approx(30_000, rel=0.12)


def test_estimate_shows_saves_and_draws_its_working(cli, tmp_path):
    outcome = cli("estimate", "a.csv", *ARMAX, "--working", "--save", "r.json", "--plot", "r.svg")
    assert outcome.code == 0
    assert "Hankel" in outcome.out
    assert json.loads((tmp_path / "r.json").read_text())["format"] == "inertia-estimate"
    assert "<svg" in (tmp_path / "r.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("flags", [(), ("--json",)])
@pytest.mark.parametrize(
    ("frame", "arguments", "code", "words"),
    [
        (FRAME, ["none.csv"], 2, "no file none.csv"),
        (FRAME, ["a.csv", "--power", "nope"], 2, 'no channel "nope"'),
        (FRAME[:0], ["a.csv"], 2, "no data rows"),
        (FRAME.assign(p_mw=np.nan), ["a.csv"], 3, '"p_mw" holds no values'),
        (FRAME.assign(f_hz=60), ["a.csv"], 3, '"f_hz" is constant'),
        (FRAME[148:160], ["a.csv"], 3, "too short"),
    ],
)
def test_bad_input_gets_one_line_and_its_exit_code(cli, frame, arguments, code, words, flags):
    frame.to_csv("a.csv", index=False)
    outcome = cli("estimate", *arguments, *ARMAX, *flags)
    assert (outcome.code, outcome.err.count("\n")) == (code, 1)
    assert words in outcome.err
    assert words in outcome.json["error"] if flags else not outcome.out


def test_a_simulated_record_is_read_by_info_and_pilot(cli, tmp_path):
    truth = cli("simulate", "kundur", "--out", "k.csv.gz", "--step-bus", 9, "--rate", 30, "--json").json
    assert truth["areas"]["area1"]["inertia_s"] == pytest.approx(2 * 6.5 * 9)
    assert json.loads((tmp_path / "k.json").read_text())["areas"] == truth["areas"]
    info = cli("info", "k.csv.gz", "--json").json
    assert (info["rate_hz"], info["samples"], info["nominal_hz"]) == (30, 900, 50)
    pilot = cli("pilot", "k.csv.gz", "--frequency", "f_bus*", "--coi", "f_coi_area1_hz", "--json").json
    assert pilot["ranking"][0]["channel"] in {f"f_bus{bus}_hz" for bus in (1, 2, 5, 6, 7)}


def test_the_demo_prints_json_and_saves_one_figure(cli, tmp_path):
    outcome = cli("demo", "--json")
    assert outcome.code == 0
    assert set(outcome.json["areas"]) == {"nets", "nyps"}
    assert len(list(tmp_path.glob("*.png"))) == 1


def test_help_imports_no_numpy():
    script = "import sys; from inertia.cli import run; sys.exit(run(['--help']) or 'numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0
    assert "estimate" in done.stdout
