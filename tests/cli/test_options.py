"""Every option acts, or says that it does not."""

import re
import shutil
from pathlib import Path

import click
import pytest

import inertia
from inertia.cli import commands
from inertia.grids import Scenario
from tests.machines import load_step

RELEASED = Path(__file__).parents[1] / "released" / "files"
AREAS = """
[area.ties]
frequency = "f_bus6_hz"
ties = "tie_area1_mw"
[area.power]
frequency = "f_bus6_hz"
power = "p_area1_mw"
"""
SIMULATE = "simulate kundur --duration 1 --rate 10 --load-noise-mw 0 --out s.csv"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    load_step().to_csv("a.csv", index=False)
    Path("areas.toml").write_text(AREAS)
    for name in ("recording.nc", "grid.toml"):
        shutil.copy(RELEASED / name, name)


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("estimate recording.nc --areas areas.toml --voltage v_*", "--voltage has no effect, as it serves one area"),
        ("estimate recording.nc --areas areas.toml --area power --voltage v_*", "--voltage has no effect"),
        ("estimate recording.nc --areas grid.toml --area west", "voltage was not used"),
        ("estimate recording.nc --areas grid.toml --area west --loss-mw 100", "were not used: power, ties."),
        ("estimate recording.nc --areas grid.toml --area west --method armax", "no use for references"),
        ("estimate a.csv --working --json", "--diagnostics has no effect"),
        ("track recording.nc --signal f_* --method armax", "--method has no effect"),
        ("info a.csv --angle-unit deg", "--angle-unit changes no channel"),
        ("info a.csv --voltage-kind line", "--voltage-kind changes no channel"),
        ("info a.csv --channel f_hz --power-unit kW", "--power-unit changes no channel"),
        ("info a.csv --day-first", "--day-first has no effect"),
        ("info recording.nc --month-first", "--month-first has no effect"),
        ("monitor grid.toml --check --port 0", "--port has no effect"),
        ("study kundur --quick --pmus 2 --seed 1 --workers 1", "--pmus, --seed and --workers have no effect"),
        *((f"{SIMULATE} {flag} 1", f"{flag} has no effect") for flag in ("--step-mw", "--event-time", "--force-mw")),
        *((f"{SIMULATE} {flag} 1", f"{flag} has no effect") for flag in ("--load-memory-s", "--turbine-memory-s")),
        (f"{SIMULATE} --seed 1", "--seed has no effect"),
        (f"{SIMULATE} --probe-pu 1 --probe-width-s 1", "--probe-pu and --probe-width-s have no effect"),
        (f"{SIMULATE} --no-governors --dead-band-mhz 17", "--dead-band-mhz has no effect"),
    ],
)
def test_an_option_with_no_effect_is_warned_of_and_the_command_runs(cli, line, warning):
    outcome = cli(*line.split())
    assert outcome.code == 0, outcome.err
    assert warning in outcome.err


@pytest.mark.parametrize(
    "line",
    [
        SIMULATE,
        f"{SIMULATE} --step-bus 9 --step-mw 50 --event-time 0.5 --power-noise-mw 1 --seed 1",
        "estimate a.csv --method refined --literal-slope --diagnostics --power-unit MW --frequency-unit Hz",
    ],
)
def test_options_that_act_get_no_such_warning(cli, line):
    outcome = cli(*line.split())
    assert (outcome.code, re.findall("no effect|no channel", outcome.err)) == (0, [])


def test_with_units_the_published_methods_options_are_warned_of_and_diagnostics_are_printed(cli):
    inertia.simulate("kundur", Scenario(120, 30, currents=True)).save("units.nc")
    outcome = cli("estimate", "units.nc", "--unit", "G1", "--engine", "sippy", "--literal-slope", "--diagnostics")
    assert "--engine and --literal-slope have no effect" in outcome.err
    assert re.search(r"misfit.*\nG1 +\d", outcome.out)


def test_voltage_acts_beside_areas_as_it_does_beside_channels(cli):
    loss, voltage = ("estimate", "recording.nc", "--loss-mw", 100, "--json"), ("--voltage", "v_bus7_pu")
    area = ("--areas", "areas.toml", "--area", "power")
    corrected = cli(*loss, *area, *voltage).json
    assert corrected["inertia_s"] == cli(*loss, "--frequency", "f_bus6_hz", *voltage).json["inertia_s"]
    low, high = corrected["inertia_interval_s"]
    assert low < 2 * 9 * (6.5 + 6.175) < high
    assert "cannot fix H" in cli(*loss, *area).err  # the load's response hides most of so small a loss


def test_a_saved_recording_keeps_its_base_unless_one_is_given(cli):
    cli("info", "a.csv", "--base-mva", 1000, "--out", "a.nc")
    own, given = (
        cli("estimate", "a.nc", "--method", "armax", "--json", *more).json for more in ((), ("--base-mva", 100))
    )
    assert (own["base_mva"], given["base_mva"]) == (1000, 100)
    assert given["inertia_s"] == pytest.approx(10 * own["inertia_s"], rel=1e-3)


def test_a_new_base_does_not_pretend_to_convert_saved_per_unit_powers_again():
    inertia.io.write(inertia.read(load_step().rename(columns={"p_mw": "p_pu"}), base_mva=10), "a.nc")
    assert "saved in MW, on 10 MVA" in inertia.read("a.nc", base_mva=100).warnings[-1]


def test_working_is_a_hidden_name_for_diagnostics(cli):
    old, new = (cli("estimate", "a.csv", "--method", "armax", flag).out for flag in ("--working", "--diagnostics"))
    assert old == new and "Hankel" in new
    assert "--working" not in cli("estimate", "--help").out


@pytest.mark.parametrize("name", commands.commands)
def test_each_help_text_stands_by_itself(name):
    for option in commands.commands[name].params:
        if isinstance(option, click.Option) and not option.hidden:
            text = option.help.partition("  [")[0]
            assert re.fullmatch(r"(?!(Its|Their|And|Of) )[A-Z]\S*( \S+){2,}\.", text), text
            assert "likewise" not in text.lower()
