import numpy as np
import pytest
from scipy.integrate import solve_ivp

from inertia import InputError
from inertia.grids import LoadStep, Scenario, Sensors, load_grid, simulate
from inertia.grids.backends.tops_case import build_system
from inertia.grids.catalogue import read_case


@pytest.mark.parametrize("governors", [True, False])
def test_the_linear_grid_follows_the_nonlinear_simulation_of_tops(governors):
    system, grid = build_system(read_case("kundur"), governors), load_grid("kundur", governors)
    bus = grid.bus_index(9)
    system.y_bus_red_mod[bus, bus] = 1 / system.s_n / abs(system.v0[bus]) ** 2  # 1 MW
    times = np.arange(90) / 30
    states = solve_ivp(system.ode_fun, (0, 3), system.x0, t_eval=times, rtol=1e-7, atol=1e-9).y
    scenario = Scenario(4, 30, load_noise_mw=0, events=(LoadStep("9", 1, 1),))
    recording = simulate(grid, scenario).recording
    for area, machines in (("area1", slice(2)), ("area2", slice(2, 4))):
        expected = 50 * states[system.gen["GEN"].state_idx_global["speed"][machines]].mean(axis=0)
        found = recording[f"f_coi_{area}_hz"].values[30:] - 50
        np.testing.assert_allclose(found, expected, atol=0.02 * np.abs(expected).max())


def test_the_modes_are_those_of_the_linearisation_of_tops():
    from tops.modal_analysis import PowerSystemModelLinearization

    theirs = PowerSystemModelLinearization(build_system(read_case("kundur"), True))
    theirs.linearize()
    modes = load_grid("kundur").modes()
    assert modes.size >= 3
    assert np.abs(modes[:, None] - np.linalg.eigvals(theirs.a)).min(axis=1).max() < 1e-3


@pytest.mark.parametrize(("area", "inertia", "damping"), [("nets", 282.6, 299.25), ("nyps", 647.5, 987.66)])
def test_the_published_setting_has_the_published_truth(area, inertia, damping):
    grid = load_grid("ieee68", governors=False)
    assert grid.inertia_s(area) == pytest.approx(inertia, rel=1e-3)
    assert grid.damping_pu(area) == pytest.approx(damping)
    assert grid.governor_gain(area) == 0


def test_a_seed_fixes_the_record():
    first, again, other = (simulate("kundur", Scenario(5, 30), seed=n).recording["p_g1_mw"].values for n in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_sensor_noise_has_its_stated_size_and_leaves_the_loads_alone():
    clean, noisy = (simulate("kundur", Scenario(60, 30, sensors=s)).recording for s in (Sensors(), Sensors(2, 0.5)))
    assert np.std(noisy["f_bus7_hz"].values - clean["f_bus7_hz"].values) == pytest.approx(0.002, rel=0.07)
    assert np.std(noisy["p_g1_mw"].values - clean["p_g1_mw"].values) == pytest.approx(0.5, rel=0.07)


@pytest.mark.parametrize(
    ("case", "step", "message"),
    [
        ("none", LoadStep("9"), "no bundled grid"),
        ("kundur", LoadStep("99"), "no bus"),
        ("kundur", LoadStep("9", 1, 40), "outside"),
    ],
)
def test_an_impossible_simulation_is_refused(case, step, message):
    with pytest.raises(InputError, match=message):
        simulate(case, Scenario(20, events=(step,)))
