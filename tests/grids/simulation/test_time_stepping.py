import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from inertia import InputError, RefusalError
from inertia.grids import LoadStep, Scenario, UnitTrip, load_grid, simulate
from inertia.grids.backends.tops_case import build_system
from inertia.grids.catalogue import read_case


def quiet(case, *events, duration_s=6, **settings):
    return simulate(case, Scenario(duration_s, 30, load_noise_mw=0, events=events, **settings))


def tops_states(system, seconds):
    times = np.arange(30 * seconds) / 30
    return solve_ivp(system.ode_fun, (0, seconds), system.x0, t_eval=times, rtol=1e-6, atol=1e-9).y


def test_a_trip_follows_the_nonlinear_simulation_of_tops():
    system = build_system(read_case("ieee39"), True)
    units = system.gen["GEN"]
    bus = units.bus_idx_red["terminal"][9]
    system.y_bus_red_mod[bus, bus] = -units.dyn_const_adm()[0][9]
    weights = units.par["H"] * units.par["S_n"] * (np.arange(10) < 3)
    units.par["N_par"][9] = 0  # no current from machine 10
    expected = 60 * weights @ tops_states(system, 3)[units.state_idx_global["speed"]] / weights.sum()
    found = quiet("ieee39", UnitTrip("10", 1), duration_s=4).recording["f_coi_west_hz"].values[30:] - 60
    np.testing.assert_allclose(found, expected, atol=0.1 * np.abs(expected).max())


def test_a_trip_moves_its_output_to_the_others_and_the_truth_says_what_left():
    run = quiet("ieee68", UnitTrip(("3",), 1))
    (after,) = run.truth["trips"]
    assert after["loss_mw"] == pytest.approx(650)
    assert after["areas"]["nets"]["inertia_s"] == pytest.approx(282.6 - 35.8, rel=1e-3)
    assert run.truth["system_inertia_s"] - after["system_inertia_s"] == pytest.approx(35.8, rel=1e-3)
    assert run.recording["p_g3_mw"].values[[0, 29, 30, -1]] == pytest.approx([650, 650, 0, 0])
    nets = run.recording.values([f"p_g{name}_mw" for name in "12456789"]).sum(axis=0)
    np.testing.assert_allclose(run.recording["p_nets_mw"].values[30:], nets[30:])
    slope = np.diff(run.recording["f_coi_nets_hz"].values[30:32])[0] * 30 / 60
    extra_pu = (nets[30:32].mean() - nets[0]) / 100
    assert -extra_pu / (2 * slope) == pytest.approx(282.6 - 35.8, rel=0.03)


def test_a_ramped_trip_takes_only_inertia():
    run = quiet("ieee68", UnitTrip(("3", "6"), 1, ramped=True), LoadStep("68", 100, 2))
    centre, power = run.recording.values(["f_coi_nets_hz", "p_nets_mw"])
    assert run.truth["trips"][0]["loss_mw"] == 0
    assert np.ptp(centre[:60]) == pytest.approx(0)
    assert np.ptp(power[:60]) == pytest.approx(0, abs=1e-9)
    slope = (centre[61] - centre[60]) * 30 / 60
    assert -(power[60:62].mean() - power[0]) / 100 / (2 * slope) == pytest.approx(282.6 - 35.8 - 34.8, rel=0.03)


def test_the_machines_that_stay_keep_their_motion_through_a_trip():
    step = LoadStep("68", 100, 1)
    plain, tripped = quiet("ieee68", step), quiet("ieee68", step, UnitTrip("3", 3, True), UnitTrip("1", 4, True))
    first, second = (run.recording["f_coi_nyps_hz"].values - 60 for run in (plain, tripped))
    np.testing.assert_allclose(second[:91], first[:91], atol=1e-10)
    assert second[121] == pytest.approx(first[121], rel=0.1)


@pytest.mark.parametrize(
    ("machines", "error", "message"),
    [("9", InputError, "no machine"), (("1", "2"), InputError, "keep at least one"), ("1", RefusalError, "unstable")],
)
def test_an_impossible_trip_is_refused(machines, error, message):
    with pytest.raises(error, match=message):
        quiet("kundur", UnitTrip(machines, 1))


def test_a_dead_band_follows_the_nonlinear_simulation_of_tops():
    system, band = build_system(read_case("kundur"), True), 0.001 / 50
    governor = system.gov["TGOV1"]
    speed = governor.input
    governor.input = lambda x, v: speed(x, v) - np.clip(speed(x, v), -band, band)
    bus = load_grid("kundur").bus_index(9)
    system.y_bus_red_mod[bus, bus] = 2 / system.s_n / abs(system.v0[bus]) ** 2  # 2 MW
    expected = 50 * tops_states(system, 4)[system.gen["GEN"].state_idx_global["speed"][:2]].mean(axis=0)
    banded, free = (
        quiet("kundur", LoadStep("9", 2, 1), duration_s=5, dead_band_mhz=mhz).recording["f_coi_area1_hz"].values[30:]
        for mhz in (1, 0)
    )
    np.testing.assert_allclose(banded - 50, expected, atol=0.02 * np.abs(expected).max())
    assert np.abs(free - 50 - expected).max() > 0.15 * np.abs(expected).max()


def test_inside_the_dead_band_the_grid_has_no_governors():
    step = LoadStep("16", 20, 1)
    banded, none = quiet("ieee39", step, dead_band_mhz=500), quiet(load_grid("ieee39", False), step)
    np.testing.assert_allclose(banded.recording["f_bus16_hz"], none.recording["f_bus16_hz"], rtol=0, atol=1e-8)


def test_tie_flow_is_that_of_the_lines_in_tops():
    system = build_system(read_case("kundur"), True)
    lines, bus = system.lines["Line"], load_grid("kundur").bus_index(9)
    ties = (lines.par["from_bus"] == "B7") & (lines.par["to_bus"] == "B8")
    before = system.s_n * lines.p_from(system.x0, system.v0)[ties].sum()
    system.y_bus_red_mod[bus, bus] = 1 / system.s_n / abs(system.v0[bus]) ** 2  # 1 MW
    states = tops_states(system, 2).T.copy()
    flows = [lines.p_from(x, system.solve_algebraic(0, x))[ties].sum() for x in states]
    found = quiet("kundur", LoadStep("9", 1, 1), duration_s=3).recording["tie_area1_mw"].values
    assert found[0] == pytest.approx(before)
    np.testing.assert_allclose(found[30:], system.s_n * np.array(flows), atol=0.02)


def test_the_command_passes_on_every_setting(tmp_path):
    from click.testing import CliRunner

    from inertia.cli.simulate import command

    flags = "ieee39 --trip 3 --trip 4 --ramped --duration 12 --inertia-seed 2 --dead-band-mhz 17 --missing-share 0.02"
    assert CliRunner().invoke(command, [*flags.split(), "--out", str(tmp_path / "trip.csv")]).exit_code == 0
    truth = json.loads((tmp_path / "trip.json").read_text())
    assert truth["areas"]["east"]["inertia_s"] == load_grid("ieee39").with_random_inertia(2).inertia_s("east")
    assert (truth["trips"][0]["machines"], truth["trips"][0]["loss_mw"]) == (["3", "4"], 0)
    assert (truth["scenario"]["dead_band_mhz"], truth["scenario"]["sensors"]["missing_share"]) == (17, 0.02)
