import numpy as np
import pytest

import inertia
from inertia.estimation.api import estimate_signals
from inertia.estimation.area_input import signals_of
from inertia.grids import Scenario, Sensors, load_grid
from tests.estimation.machine import RATE, two_areas
from tests.estimation.refined.test_estimator import holds

NOISY = two_areas(0, turbine_mw=2)


def estimate(columns, **references):
    return inertia.estimate(inertia.read(columns, power_unit="MW"), "f_hz", "p_mw", **references)


def width(result):
    return np.ptp(result.inertia_interval_s) / result.inertia_s / 2


@pytest.mark.parametrize("seed", range(4))
def test_with_no_reference_the_interval_allows_for_turbine_noise(seed):
    quiet, noisy = (estimate(two_areas(seed, turbine_mw)) for turbine_mw in (0, 2))
    assert quiet.inertia_s == pytest.approx(100, rel=0.02)
    assert quiet.refined.turbine_noise < 0.02
    assert noisy.inertia_s == pytest.approx(100, rel=0.1)
    assert holds(noisy, 100)
    assert width(noisy) > 2 * width(quiet)
    assert any("Turbine noise" in warning for warning in noisy.warnings)


@pytest.mark.parametrize("references", [{"ties": "tie_mw"}, {"loads": "load_mw"}], ids=["tie", "load"])
def test_a_reference_narrows_the_interval(references):
    columns = two_areas(0, turbine_mw=2, load_mw=20, other_load_mw=8)
    blind, seeing = estimate(columns), estimate(columns, **references)
    assert seeing.inertia_s == pytest.approx(100, rel=0.07)
    assert holds(seeing, 100)
    assert width(seeing) < width(blind)
    assert not any("reference" in warning or "--tie" in warning for warning in seeing.warnings)


def test_a_probes_tones_are_fitted_and_not_taken_for_a_forced_oscillation():
    time_s = np.arange(600 * RATE) / RATE
    probe = 6 * sum(np.sin(2 * np.pi * hz * time_s + hz * 40) for hz in (0.05, 0.11, 0.17, 0.23, 0.31))
    columns = two_areas(1, turbine_mw=2, probe_mw=probe)
    result = estimate(columns, probe="probe_mw")
    assert result.inertia_s == pytest.approx(100, rel=0.05)
    assert holds(result, 100)
    assert not any("left out of the fit" in warning for warning in result.warnings)


def test_overwhelming_turbine_noise_is_refused_by_name():
    with pytest.raises(inertia.RefusalError, match="turbines' own noise"):
        estimate(two_areas(2, turbine_mw=15))


@pytest.mark.parametrize(
    ("tie_mw", "fault"),
    [
        (-NOISY["tie_mw"], "reversed sign"),
        (0.3 * NOISY["tie_mw"], "incomplete"),
        (NOISY["tie_mw"] + 2000, "export more"),
        (np.where(np.abs(NOISY["time_s"] - 300) < 20, np.nan, NOISY["tie_mw"]), "gaps"),
    ],
    ids=["reversed", "incomplete", "too large", "gaps"],
)
def test_ties_that_cannot_be_used_are_named_and_change_nothing(tie_mw, fault):
    result = estimate(NOISY | {"tie_mw": tie_mw}, ties="tie_mw")
    assert any(fault in warning for warning in result.warnings)
    assert result.inertia_s == pytest.approx(estimate(NOISY).inertia_s)


def test_a_dead_feeder_is_left_out_and_the_others_serve():
    columns = NOISY | {"dead_mw": np.full(NOISY["p_mw"].size, 50.0)}
    result = estimate(columns, loads=["load_mw", "dead_mw"])
    assert any("1 of the 2 load feeders" in warning for warning in result.warnings)
    assert result.inertia_s == pytest.approx(estimate(columns, loads="load_mw").inertia_s)


def test_an_area_keeps_running_with_ties_and_voltages_that_it_cannot_use():
    area = inertia.Area("north", ("f_hz",), ("p_mw",), ties=("absent_mw",), voltage=("absent_kv",))
    result = estimate_signals(signals_of(inertia.read(NOISY), area))
    assert holds(result, 100)
    assert sum("were left out" in warning for warning in result.warnings) == 2


def test_a_grid_with_real_turbine_noise_and_hydro_governors_is_answered():
    grid = load_grid("ieee68", hydro=["1", "3", "5"])
    scenario = Scenario(600, 30, 3, 5, sensors=Sensors(0.1, 0.1), turbine_noise=0.0005, feeders=True)
    recording = inertia.simulate(grid, scenario, seed=1).recording
    for references in ({}, {"ties": "tie_nets_mw"}):
        result = inertia.estimate(recording, "f_bus24_hz", "p_nets_mw", **references)
        assert result.inertia_s == pytest.approx(282.6, rel=0.1)
        assert holds(result, 282.6)
