"""Whole areas, against the parameters of simulated grids; and real records, where they are at hand."""

import json

import numpy as np
import pandas as pd
import pytest

import inertia
from inertia.grids import LoadStep, Scenario, Sensors, UnitTrip, load_grid, simulate

FIELD = {"rate_hz": 30, "load_memory_s": 2, "currents": True, "feeders": True, "turbine_noise": 5e-4}
NETS = [f"G{number}" for number in range(1, 10)]


def simulated(case, seconds, noise_mw, *events, **loading):
    scenario = Scenario(
        seconds,
        load_noise_mw=noise_mw,
        reactive_noise_mvar=noise_mw / 3,
        events=events,
        sensors=Sensors.typical_pmu(),
        **FIELD,
    )
    return simulate(load_grid(case, **loading).with_random_inertia(3), scenario, seed=3)


@pytest.fixture(scope="module")
def kundur(tmp_path_factory):
    simulation, path = simulated("kundur", 600, 4), tmp_path_factory.mktemp("units") / "kundur.csv"
    simulation.save(path)
    return path, simulation.truth


@pytest.fixture(scope="module")
def ambient():
    return simulated("ieee68", 600, 1.5)


def assert_holds(result, truth_s, within):
    low, high = result.inertia_interval_s
    assert result.inertia_s == pytest.approx(truth_s, rel=within)
    assert low < truth_s < high < 1.4 * low


def test_references_narrow_the_interval_of_an_area_in_turbine_noise(ambient):
    truth = ambient.truth["areas"]["nets"]
    alone = inertia.estimate(ambient.recording, units=NETS)
    helped = inertia.estimate(ambient.recording, units=NETS, ties="tie_nets_mw")
    assert_holds(alone, truth["inertia_s"], 0.1)
    assert_holds(helped, truth["inertia_s"], 0.06)
    assert np.ptp(helped.inertia_interval_s) < np.ptp(alone.inertia_interval_s)
    assert helped.frequency_response_mw_per_hz == pytest.approx(truth["frequency_response_mw_per_hz"], rel=0.1)
    assert helped.damping_pu is None or helped.damping_pu == pytest.approx(truth["damping_pu"], rel=0.2)


def test_a_reversed_tie_does_not_bend_the_answer(ambient):
    dataset = ambient.recording.dataset.copy(deep=True)
    dataset["value"].loc["tie_nets_mw"] *= -1
    result = inertia.estimate(inertia.Recording(dataset), units=NETS, ties="tie_nets_mw")
    assert_holds(result, ambient.truth["areas"]["nets"]["inertia_s"], 0.1)


def test_with_no_governor_the_damping_is_given():
    simulation = simulated("ieee68", 300, 3, governors=False)
    result = inertia.estimate(simulation.recording, units=NETS)
    assert_holds(result, simulation.truth["areas"]["nets"]["inertia_s"], 0.06)
    assert result.damping_pu == pytest.approx(simulation.truth["areas"]["nets"]["damping_pu"], rel=0.1)


def test_two_trips_leave_the_sum_of_the_rest():
    simulation = simulated("ieee68", 45, 1, UnitTrip(("3",), 10), UnitTrip(("6",), 25))
    result = inertia.estimate(simulation.recording, units=NETS)
    assert [unit.name for unit in result.units if not unit.online] == ["G3", "G6"]
    assert_holds(result, simulation.truth["trips"][-1]["areas"]["nets"]["inertia_s"], 0.06)


@pytest.mark.parametrize("at_s", [0.3, 10])
def test_hydro_units_are_measured_from_a_step_wherever_it_falls_in_the_record(at_s):
    simulation = simulated("kundur", 30, 1, LoadStep("7", 60, at_s), hydro="all")
    result = inertia.estimate(simulation.recording, units="G*")
    assert_holds(result, simulation.truth["system_inertia_s"], 0.07)
    assert result.event_s == pytest.approx(at_s, abs=0.15)


def test_the_command_prints_saves_draws_and_reports_each_unit(cli, kundur, tmp_path):
    path, truth = kundur
    outputs = ["--save", tmp_path / "a.json", "--plot", tmp_path / "a.png", "--report", tmp_path / "a.html"]
    answer = cli("estimate", path, "--unit", "G*", "--json", *outputs).json
    assert answer["method"] == "units"
    for unit, (name, energy) in zip(answer["units"], truth["machine_kinetic_energy_mws"].items(), strict=True):
        low, high = unit["kinetic_energy_interval_mws"]
        assert (unit["name"], unit["online"], unit["source"], unit["warnings"]) == (f"G{name}", True, "measured", [])
        assert low < energy < high
        assert f"<td>G{name}</td>" in (tmp_path / "a.html").read_text()
    loaded = inertia.Estimate.load(tmp_path / "a.json")
    assert json.loads(json.dumps(loaded.summary()["units"])) == answer["units"]
    assert len(loaded.plot().axes) == 1 + 2 * 4


def test_powers_that_have_phasors_point_to_the_flag(cli, kundur):
    with_phasors = cli("estimate", kundur[0], "--frequency", "f_bus6_hz", "--power", "G1:P*", "--power", "G2:P*")
    assert "--unit G1 --unit G2" in with_phasors.err
    assert "--unit" not in cli("estimate", kundur[0], "--frequency", "f_bus6_hz", "--power", "p_g1_mw").err


def test_track_follows_each_unit_of_each_area_in_a_file_of_areas(cli, kundur, tmp_path):
    path, truth = kundur
    areas = tmp_path / "areas.toml"
    areas.write_text('[area.west]\nunits = ["G1", "G2"]\nloads = ["load_*"]\n[area.east]\nunits = ["G3+G4"]\n')
    options = ["--areas", areas, "--window", 300, "--step", 300, "--no-modes"]
    assert cli("track", path, *options, "--out", tmp_path / "t.csv").code == 0
    table, energies = pd.read_csv(tmp_path / "t.csv"), truth["machine_kinetic_energy_mws"]
    west, east = table[table["area"] == "west"], table[table["area"] == "east"]
    assert west["unit:G1:kinetic_energy_mws"].tolist() == pytest.approx([energies["1"]] * 2, rel=0.1)
    assert west["kinetic_energy_mws"].tolist() == pytest.approx([energies["1"] + energies["2"]] * 2, rel=0.1)
    assert east["unit:G1:online"].isna().all()
    assert (east["unit:G3+G4:kinetic_energy_high_mws"] > energies["3"] + energies["4"]).all()
    assert cli("track", path, *options, "--out", tmp_path / "t.nc", "--report", tmp_path / "t.html").code == 0
    tracked = inertia.track(inertia.read(path), units="G1", window_s=300, modes=False)
    assert (tracked.attrs["method"], tracked["unit"].values.tolist()) == ("units", ["G1"])


@pytest.mark.parametrize("name", ["Sub:6:Gen:Gen1", "Sub:7:Gen:Gen2"])
def test_the_halves_of_a_real_record_agree(shared, name):
    recording = inertia.read(shared / "outside" / "isone-oscillation.csv.gz")
    whole, first, second = (
        inertia.estimate(recording.between(*part), units=name) for part in ((0, 180), (0, 90), (90, 180))
    )
    assert whole.units[0].reversed_current
    assert np.ptp(whole.inertia_interval_s) < 0.5 * whole.inertia_s
    assert first.inertia_interval_s[0] < second.inertia_s < first.inertia_interval_s[1]
    assert second.inertia_interval_s[0] < first.inertia_s < second.inertia_interval_s[1]


def test_a_real_solar_plant_has_no_inertia(shared):
    recording = inertia.read(shared / "plants" / "sertao_solar_2022a.csv.gz", voltage_kind="phase")
    assert inertia.estimate(recording, units="PLANT").inertia_s == 0
