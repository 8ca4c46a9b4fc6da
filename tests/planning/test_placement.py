import numpy as np
import pytest
import xarray as xr

import inertia
from inertia.grids import LoadStep, Scenario, load_grid, simulate
from inertia.grids.published_case import EVENT_BUSES, rank_area
from inertia.planning import StudySettings, rank_by_covariance, study
from inertia.planning.advice import false_confidence
from inertia.planning.gramian_ranking import idir_of_steps
from inertia.planning.pilot_search import Sets
from inertia.planning.summary import quick_summary

SMALL = StudySettings(pmus=2, installed=("1",), events=2, ambient_records=1, max_error_percent=10)


@pytest.fixture(scope="module")
def found():
    return study("kundur", SMALL, workers=1)


@pytest.mark.parametrize("governors", [False, True])
def test_the_covariance_chooses_one_of_the_best_four_by_idir(governors):
    grid = load_grid("ieee68", governors)
    events = [simulate(grid, Scenario(13, load_noise_mw=0, events=(LoadStep(bus),))).recording for bus in EVENT_BUSES]
    for area, ranking in rank_by_covariance(grid).items():
        assert f"f_bus{ranking.best}_hz" in rank_area(grid, area, events).channels[:4]


def test_an_installed_pmu_is_in_every_set(found):
    one, two = (buses.split() for buses in found["set_buses"].sel(area="area1").values)
    assert one == ["1"] and "1" in two and len(set(two)) == 2


def test_the_recommended_sets_recover_the_inertia(found):
    assert (found["set_error_percent"].sel(pmus=2) < 10).all()


@pytest.mark.parametrize(
    ("errors", "refused", "choice"),
    [
        ([[4, 3], [1, 1], [1, 1]], [0, 0, 0], (1, True)),
        ([[9, 3], [4, 4], [60, 2]], [0, 0, 0], (2, True)),
        ([[1, 1], [2, np.nan], [4, 4]], [50, 100, 20], (3, True)),
        ([[25, 9], [9, 7], [60, 4]], [0, 0, 0], (2, False)),
    ],
)
def test_the_smallest_set_that_meets_the_error_is_chosen_or_else_the_nearest(errors, refused, choice):
    statistics = np.array([errors, errors, np.column_stack([np.zeros(3), refused])])
    assert Sets([("1",), ("1", "2"), ("1", "2", "3")], statistics).choose(5) == choice


def test_a_set_that_is_further_off_than_its_intervals_is_warned_of():
    sets = Sets([("1",), ("1", "2")], np.array([[[4, 21], [4, np.nan]], [[9, 8], [9, np.nan]], [[0, 0], [0, 100]]]))
    (warning,) = false_confidence(load_grid("kundur"), "area1", sets, 1)
    assert "21 % off, and claim ±8 %" in warning and not list(false_confidence(load_grid("kundur"), "area1", sets, 2))


def test_a_condition_survives_only_within_the_target_and_is_unknown_if_not_tested(found):
    tested, survives = found["condition_refused_percent"].notnull(), found["condition_survives"]
    assert survives.sel(condition="line outage").isnull().all() and (survives.notnull() == tested).all()
    assert ((survives == 1) == (found["condition_error_percent"] <= 10)).all()
    assert ((survives.sel(condition="as planned") == 1) == found["meets_target"]).all()


def test_a_target_that_no_set_meets_recommends_none(cli):
    small = ["--pmus", 1, "--events", 1, "--ambient-records", 1, "--workers", 1]
    outcome = cli("study", "kundur", *small, "--max-error", 0.01, "--json")
    area = outcome.json["areas"]["area1"]
    assert (area["recommended"], area["meets_target"], len(area["chosen"])) == ([], False, 1)
    assert [row["survives"] for row in area["conditions"]] == [False, None, False, None]
    assert "In area1, no set" in outcome.json["warnings"][0] and outcome.err.startswith("Studying: 0 %")


def test_pmus_on_all_the_generators_find_the_inertia(found):
    assert (found["unit_error_percent"].sel(unit_pmus=1) > 35).all()
    assert (found["unit_error_percent"].sel(unit_pmus=2) < 15).all()
    assert (
        (found["unit_vouched_s"] > 0.6 * found["unit_inertia_s"]) & (found["unit_vouched_s"] <= found["unit_inertia_s"])
    ).all()


def test_the_maps_colours_are_the_costs_that_the_pilots_were_chosen_by(found):
    dots = [each for each in inertia.plot_study(found).axes[0].collections if each.get_array() is not None]
    shown = {
        tuple(place): value for each in dots for place, value in zip(each.get_offsets(), each.get_array(), strict=True)
    }
    buses = found["bus"].values[found["bus_area"] == "area2"]
    colours = [shown[found["node_x"].sel(node=bus).item(), found["node_y"].sel(node=bus).item()] for bus in buses]
    assert buses[np.argmin(colours)] == found["set_buses"].sel(area="area2", pmus=1)


def test_idir_from_step_responses_is_that_of_simulated_records():
    grid, buses = load_grid("ieee39"), ["4", "16"]
    events = [simulate(grid, Scenario(13, load_noise_mw=0, events=(LoadStep(bus),))).recording for bus in buses]
    ranking = rank_area(grid, "east", events)
    theirs = dict(zip(ranking.channels, ranking.indices, strict=True))
    expected = [theirs[f"f_bus{bus}_hz"] for bus in grid.areas["east"]]
    assert idir_of_steps(grid, buses)["east"] == pytest.approx(expected, abs=0.01)


def test_the_quick_ranking_refuses_an_unstable_grid_with_no_word_of_trips():
    with pytest.raises(inertia.RefusalError, match="unstable") as refusal:
        quick_summary(load_grid("kundur").with_damping(np.full(4, -200)), print)
    assert "trip" not in str(refusal.value)


def test_two_workers_save_and_print_what_one_finds(cli, found, tmp_path):
    small = ["--pmus", 2, "--installed", 1, "--events", 2, "--ambient-records", 1, "--max-error", 10]
    outcome = cli("study", "kundur", *small, "--workers", 2, "--json", "--out", tmp_path / "study.nc")
    assert outcome.code == 0, outcome.err
    saved = xr.load_dataset(tmp_path / "study.nc")
    xr.testing.assert_allclose(saved, found, rtol=1e-3, atol=1e-3)
    assert saved.attrs["format_version"] == 1
    area = outcome.json["areas"]["area1"]
    assert area["recommended"] == found["set_buses"].sel(area="area1", pmus=found["chosen_pmus"][0]).item().split()
    assert np.isclose(area["inertia_s"], 2 * 6.5 * 9)


@pytest.mark.parametrize(
    "options",
    [
        ("--installed", 99),
        ("--pmus", 0),
        ("--max-error", 0),
        ("--model", "simple"),
        ("--event-bus", 99),
        ("--converter-share", 2),
    ],
)
def test_a_bad_setting_is_an_input_error(cli, options):
    assert cli("study", "kundur", "--workers", 1, *options).code == 2
