import numpy as np
import pytest

import inertia
from inertia.estimation.refined.governor_prior import UNKNOWNS
from inertia.estimation.refined.posterior import Regression
from inertia.grids import LoadStep, Scenario, Sensors, UnitTrip, load_grid
from tests.estimation.machine import RATE, ambient_power, record, respond, step_power

NOISY = Sensors(frequency_noise_mhz=0.1, power_noise_mw=0.1)
SPREAD = [f"f_bus{bus}_hz" for bus in (24, 13, 14, 15, 16)]


def holds(result, truth):
    low, high = result.inertia_interval_s
    return low < truth < high


def simulate(*events, seconds=40, load_noise_mw=0.3, seed=1, exponent=2, **options):
    scenario = Scenario(seconds, 30, load_noise_mw, 2.0, events, NOISY, **options)
    return inertia.simulate(load_grid("ieee68").with_load_exponent(exponent), scenario, seed=seed)


@pytest.fixture(scope="module")
def ambient():
    return simulate(seconds=600, load_noise_mw=5)


def test_a_fit_that_goes_astray_on_white_loads_is_started_again():
    grid = load_grid("ieee68")
    scales = np.ones(len(grid.machines))
    scales[list(grid.members("nets"))] = 1 - 0.45 / np.e
    grid = grid.with_inertia(scales)
    recording = inertia.simulate(grid, Scenario(300, 30, sensors=NOISY), seed=17).recording
    result = inertia.estimate(recording, "f_bus24_hz", "p_nets_mw")  # from its first start, H reads 39 % low
    assert result.inertia_s == pytest.approx(grid.inertia_s("nets"), rel=0.06)


@pytest.mark.parametrize("power", [ambient_power(0), step_power()], ids=["ambient", "step"])
def test_without_a_governor_damping_is_the_whole_response(power):
    result = inertia.estimate(record(respond(power), power))
    assert result.method == "refined"
    assert result.inertia_s == pytest.approx(300, rel=0.015)
    assert holds(result, 300)
    assert result.damping_pu == pytest.approx(150, rel=0.02)
    assert result.frequency_response_mw_per_hz == pytest.approx(150 * 100 / 60, rel=0.02)
    assert any("fast droop" in warning for warning in result.warnings)


@pytest.mark.parametrize("power", [ambient_power(1), step_power()], ids=["ambient", "step"])
def test_a_governor_is_not_mistaken_for_damping_or_inertia(power):
    result = inertia.estimate(record(respond(power, damping=30, gain=1500), power))
    assert result.inertia_s == pytest.approx(300, rel=0.04)
    assert holds(result, 300)
    assert result.frequency_response_mw_per_hz == pytest.approx(1530 * 100 / 60, rel=0.03)
    assert result.damping_pu is None
    assert any("cannot part D" in warning for warning in result.warnings)


def test_the_base_scales_h_and_leaves_the_energy():
    recording = record(respond(step_power()), step_power())
    hundred, thousand = inertia.estimate(recording), inertia.estimate(recording, base_mva=1000)
    assert thousand.inertia_s == pytest.approx(hundred.inertia_s / 10, rel=1e-3)
    assert thousand.kinetic_energy_mws == pytest.approx(hundred.kinetic_energy_mws, rel=1e-3)


def test_a_noisy_power_meter_does_not_raise_h():
    power = ambient_power(2, mw=3)
    noisy = power + 4 * np.random.default_rng(0).standard_normal(power.size)
    result = inertia.estimate(record(respond(power), noisy))
    assert result.inertia_s == pytest.approx(300, rel=0.05)


def test_a_fault_gives_h_although_frequency_is_missing_during_it():
    power = np.zeros(15 * RATE)
    power[RATE : RATE + 3] = -600
    frequency = respond(power)
    frequency[RATE : RATE + 4] = np.nan
    result = inertia.estimate(record(frequency, power))
    assert result.inertia_s == pytest.approx(300, rel=0.06)
    assert holds(result, 300)


@pytest.mark.parametrize("frames", [3, 15, -30, 18 * RATE])
def test_a_time_shift_is_found_and_corrected(frames):
    power = ambient_power(3, seconds=660)
    kept = np.arange(30 * RATE, 630 * RATE)
    result = inertia.estimate(record(respond(power, gain=1000)[kept - frames], power[kept]))
    assert result.refined.time_shift_s == pytest.approx(frames / RATE, abs=0.04)
    assert holds(result, 300)
    assert any("time shift" in warning for warning in result.warnings)


@pytest.mark.parametrize("frames", [12, -12])
def test_a_time_shift_in_an_event_leaves_the_interval_honest(frames):
    step = simulate(LoadStep("47")).recording
    kept = np.arange(RATE, 39 * RATE)
    frequency, power = step.values(["f_bus13_hz", "p_nyps_mw"])
    result = inertia.estimate(record(frequency[kept - frames], power[kept], noise=0))
    assert holds(result, 647.5)
    assert any("time shift" in warning for warning in result.warnings)


def test_a_forced_oscillation_in_a_turbine_is_left_out():
    power, forcing = ambient_power(4), 40 * np.sin(2 * np.pi * 0.313 * np.arange(600 * RATE) / RATE)
    result = inertia.estimate(record(respond(power - forcing), power))
    assert result.inertia_s == pytest.approx(300, rel=0.03)
    assert any("0.313 Hz" in warning for warning in result.warnings)


def test_other_pmus_mend_a_poor_pilot(ambient):
    alone = inertia.estimate(ambient.recording, "f_bus9_hz", "p_nets_mw")
    several = inertia.estimate(
        ambient.recording, ["f_bus9_hz", *(f"f_bus{bus}_hz" for bus in (1, 3, 4, 6))], "p_nets_mw"
    )
    assert several.inertia_s == pytest.approx(282.6, rel=0.07)
    assert np.ptp(several.inertia_interval_s) < np.ptp(alone.inertia_interval_s)
    assert sum(several.refined.pmu_weights) == pytest.approx(1)


def test_every_bus_at_once_is_as_good_as_a_few(ambient):
    result = inertia.estimate(ambient.recording, ["f_bus24_hz", "f_bus*"], "p_nets_mw")
    assert result.inertia_s == pytest.approx(282.6, rel=0.07)
    assert holds(result, 282.6)


def test_useless_channels_do_no_harm(ambient):
    pilot, outside, power = ambient.recording.values(["f_bus24_hz", "f_bus14_hz", "p_nets_mw"])
    junk = {
        "outside_hz": outside,
        "noise_hz": 60 + 0.01 * np.random.default_rng(0).standard_normal(pilot.size),
        "other_grid_hz": respond(ambient_power(5)),
        "dead_hz": np.full(pilot.size, np.nan),
        "constant_hz": np.full(pilot.size, 60.0),
    }
    recording = record(pilot, power, noise=0, **junk)
    alone, crowded = inertia.estimate(recording, "f_hz"), inertia.estimate(recording, ["f_hz", *junk])
    assert abs(crowded.inertia_s - 282.6) < abs(alone.inertia_s - 282.6) + 0.03 * 282.6
    assert holds(crowded, 282.6)


def test_a_dead_band_is_recognised():
    result = inertia.estimate(simulate(LoadStep("17", 400), dead_band_mhz=17).recording, "f_bus24_hz", "p_nets_mw")
    assert 60_000 * result.refined.dead_band_pu == pytest.approx(17, rel=0.25)
    assert holds(result, 282.6)


def test_a_dead_band_is_recognised_at_50_hz():
    recording = simulate(LoadStep("17", 900), dead_band_mhz=36 * 60 / 50).recording
    frequency_hz, power_mw = recording.values(["f_bus24_hz", "p_nets_mw"])
    result = inertia.estimate(
        inertia.read({"time_s": recording.time_s, "f_hz": frequency_hz * 50 / 60, "p_mw": power_mw})
    )
    assert 50_000 * result.refined.dead_band_pu == pytest.approx(36, rel=0.25)
    assert holds(result, 282.6)


def test_the_trip_of_a_metered_unit_gives_what_is_left():
    result = inertia.estimate(simulate(UnitTrip(("3",), 10.0)).recording, "f_bus24_hz", "p_nets_mw")
    assert holds(result, 282.6 - 35.8)
    assert any("metered unit" in warning for warning in result.warnings)


def test_a_known_loss_gives_the_whole_system_after_the_trip():
    simulation = simulate(UnitTrip(("3",), 10.0), exponent=0)
    trip = simulation.truth["trips"][0]
    result = inertia.estimate(simulation.recording, SPREAD, loss_mw=trip["loss_mw"])
    assert result.inertia_s == pytest.approx(trip["system_inertia_s"], rel=0.15)
    assert holds(result, trip["system_inertia_s"])
    with pytest.raises(inertia.RefusalError, match="sign is reversed"):
        inertia.estimate(simulation.recording, SPREAD, loss_mw=-trip["loss_mw"])


def test_tie_lines_serve_for_an_event_outside_the_area_only(ambient):
    result = inertia.estimate(simulate(LoadStep("17"), exponent=0).recording, "f_bus24_hz", ties="tie_nets_mw")
    assert result.inertia_s == pytest.approx(282.6, rel=0.15)
    assert holds(result, 282.6)
    with pytest.raises(inertia.RefusalError, match="inside the area"):
        inertia.estimate(simulate(LoadStep("68")).recording, "f_bus24_hz", ties="tie_nets_mw")
    with pytest.raises(inertia.RefusalError, match="No event"):
        inertia.estimate(ambient.recording, "f_bus24_hz", ties="tie_nets_mw")


def test_voltages_take_out_the_load_that_follows_them():
    recording = simulate(LoadStep("68", 200), exponent=2).recording
    blind = inertia.estimate(recording, "f_bus13_hz", ties="tie_nyps_mw")
    seeing = inertia.estimate(recording, "f_bus13_hz", ties="tie_nyps_mw", voltage=["v_bus17_pu", "v_bus51_pu"])
    assert abs(seeing.inertia_s / 647.5 - 1) < 0.1 < abs(blind.inertia_s / 647.5 - 1)
    assert holds(seeing, 647.5)
    assert holds(blind, 647.5)


def test_intervals_hold_the_truth_on_rescaled_grids():
    results = []
    for seed in range(6):
        grid = load_grid("ieee39").with_inertia(np.random.default_rng(seed).uniform(0.7, 1.3, 10))
        simulation = inertia.simulate(
            grid, Scenario(40, 30, 0.2, 2.0, (LoadStep(str(3 + 4 * seed)),), NOISY), seed=seed
        )
        for area, bus in (("west", 39), ("east", 16)):
            result = inertia.estimate(simulation.recording, f"f_bus{bus}_hz", f"p_{area}_mw")
            results.append(
                (holds(result, grid.inertia_s(area)), np.ptp(result.inertia_interval_s) / result.inertia_s / 2)
            )
    held, half_widths = zip(*results, strict=True)
    assert sum(held) >= 10
    assert np.median(half_widths) < 0.15


def test_rocof_follows_from_the_swing_equation():
    frequency = respond(step_power(500), damping=0.01)
    slope = (frequency[11 * RATE] - frequency[12 * RATE]) / 1.0
    result = inertia.estimate(record(respond(step_power()), step_power()))
    rocof = result.rocof(500, limit_hz_per_s=1.0)
    assert rocof.rocof_hz_per_s == pytest.approx(slope, rel=0.015)
    low, high = rocof.rocof_interval_hz_per_s
    assert low < slope < high
    assert rocof.margin_hz_per_s == pytest.approx(1 - high)
    assert result.rocof(rocof.largest_loss_mw, 1.0).margin_hz_per_s == pytest.approx(0, abs=1e-9)


def test_a_refined_result_is_saved_whole_and_drawn(tmp_path, ambient):
    result = inertia.estimate(ambient.recording, "f_bus24_hz", "p_nets_mw")
    result.save(tmp_path / "result.json")
    loaded = inertia.Estimate.load(tmp_path / "result.json")
    assert loaded.summary() == result.summary()
    np.testing.assert_array_equal(loaded.refined.simulated, result.refined.simulated)
    assert (
        loaded.published_inertia_s
        == inertia.estimate(ambient.recording, "f_bus24_hz", "p_nets_mw", method="armax").inertia_s
    )
    assert all(axes.get_ylabel() for axes in loaded.plot().axes)


def test_integrating_out_the_nuisance_equals_the_joint_solution():
    random = np.random.default_rng(0)
    rows, target = random.standard_normal((UNKNOWNS + 9, 80)).view(complex), random.standard_normal(80).view(complex)
    sds = np.append(np.ones(UNKNOWNS), random.uniform(0.5, 2, 9))
    regression = Regression(np.vstack([target, rows]), sds[UNKNOWNS:], np.full(40, 2.0))
    design = rows.view(float) * sds[:, None]
    joint = np.linalg.inv(design @ design.T + np.diag([0] * UNKNOWNS + [1] * 9))
    expected = joint @ design @ target.view(float)
    covariance = np.linalg.inv(regression.precision)
    mean, variance = regression.nuisance(covariance @ regression.information, covariance)
    np.testing.assert_allclose(covariance @ regression.information, expected[:UNKNOWNS])
    np.testing.assert_allclose(mean, expected[UNKNOWNS:])
    np.testing.assert_allclose(variance, joint.diagonal()[UNKNOWNS:])
    residual = regression.residual(expected[:UNKNOWNS])
    np.testing.assert_allclose(residual.view(float), target.view(float) - expected @ design)
    hat = np.diag(design.T @ joint @ design).reshape(-1, 2).mean(axis=1)
    np.testing.assert_allclose(regression.leverage(covariance), hat)


@pytest.mark.parametrize("seed", [0, 4])
def test_white_loads_with_their_spiky_bus_frequency_give_h(seed):
    recording = inertia.simulate(load_grid("ieee68", governors=False), seed=seed).recording
    for bus in (24, 66):
        assert inertia.estimate(recording, f"f_bus{bus}_hz", "p_nets_mw").inertia_s == pytest.approx(282.6, rel=0.04)


def test_a_central_pmu_takes_the_place_of_a_pilot_at_the_border(ambient):
    channels = [f"f_bus{bus}_hz" for bus in (50, 10, 12, 13)]
    result = inertia.estimate(ambient.recording, channels, "p_nyps_mw")
    assert result.inertia_s == pytest.approx(647.5, rel=0.06)
    assert any("took its place" in warning for warning in result.warnings)


def test_a_bus_that_lags_a_large_area_is_not_taken_for_a_late_pmu():
    grid = load_grid("nordic44").with_random_inertia(217).with_load_exponent(2)
    recording = inertia.simulate(grid, Scenario(600, 30, 31.5, 1.85), seed=217).recording
    result = inertia.estimate(recording, [f"f_bus{bus}_hz" for bus in (3701, 3300, 3249, 3359, 5305)], "p_sweden_mw")
    assert holds(result, grid.inertia_s("sweden"))
