import numpy as np
import pytest
import xarray as xr

from inertia.grids import LoadStep, Scenario, load_grid, simulate
from inertia.grids.published_case import EVENT_BUSES, rank_area
from inertia.planning import StudySettings, rank_by_covariance, study
from inertia.planning.placement import _setbacks

SMALL = StudySettings(pmus=2, installed=("1",), events=2, ambient_records=1)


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


def test_a_largest_set_far_worse_than_a_smaller_one_is_warned_of():
    sets = {
        "set_buses": (("area", "pmus"), [["1", "1 2"], ["3", "3 4"], ["5", ""]]),
        "set_error_percent": (("area", "pmus", "kind"), [[[9, 7], [60, 4]], [[9, 7], [10, 6]], [[9, 7], [np.nan] * 2]]),
    }
    (warning,) = _setbacks(xr.Dataset(sets, {"area": ["worse", "level", "single"]}))
    assert "In worse" in warning and "60 %" in warning and "PMUs at 1;" in warning


def test_two_workers_save_and_print_what_one_finds(cli, found, tmp_path):
    small = ["--pmus", 2, "--installed", 1, "--events", 2, "--ambient-records", 1]
    outcome = cli("study", "kundur", *small, "--workers", 2, "--json", "--out", tmp_path / "study.nc")
    assert outcome.code == 0, outcome.err
    saved = xr.load_dataset(tmp_path / "study.nc")
    xr.testing.assert_allclose(saved, found, rtol=1e-3, atol=1e-3)
    assert saved.attrs["format_version"] == 1
    area = outcome.json["areas"]["area1"]
    assert area["recommended"] == found["set_buses"].sel(area="area1", pmus=2).item().split()
    assert np.isclose(area["inertia_s"], 2 * 6.5 * 9)


@pytest.mark.parametrize("options", [("--installed", 99), ("--pmus", 0), ("--event-bus", 99), ("--converter-share", 2)])
def test_a_bad_setting_is_an_input_error(cli, options):
    assert cli("study", "kundur", "--workers", 1, *options).code == 2
