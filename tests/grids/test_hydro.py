import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from inertia import InputError
from inertia.grids import LoadStep, Scenario, case_names, load_grid, simulate, with_hydro_governors
from inertia.grids.backends.tops_case import build_system
from inertia.grids.catalogue import read_case
from inertia.grids.model import Variation

# The documented tuning for a water starting time of 2 s, on machines with 2H over 4 s.
TRANSIENT_DROOP, RESET_S = 2.15 * 2 / 4, 4.5 * 2


def test_the_governor_is_the_textbook_transfer_function():
    s = control.tf("s")
    regulator = control.feedback((1 + RESET_S * s) / (TRANSIENT_DROOP * RESET_S * s * (1 + 0.05 * s)), 0.05)
    expected = 14 / 0.8 * regulator / (1 + 0.5 * s) * (1 - 1.6 * s) / (1 + 0.8 * s)
    grid = load_grid("kundur", hydro=["3", "4"], water_time_s=2)
    rating = sum(machine.output.real for machine in grid.machines[2:]) / 14
    for point in (0, 0.1j, 1j, 6j):
        assert grid.governor_gain("area2", point) == pytest.approx(rating * expected(point))
    assert grid.governor_gain("area1", 1j) == pytest.approx(load_grid("kundur").governor_gain("area1", 1j))


def test_a_step_follows_the_nonlinear_hydro_governor_of_tops():
    grid = with_hydro_governors(load_grid("kundur", governors=False), ["2"], water_time_s=2)
    gain = 700 / 0.8 / 900  # the turbine's rating over the machine's
    hygov = {"R": 0.05, "r": TRANSIENT_DROOP, "T_r": RESET_S, "T_f": 0.05, "T_g": 0.5, "T_w": 2.0, "q_nl": 0.0}
    system = build_system(
        read_case("kundur") | {"governors": {"machines": ["2"], "HYGOV": hygov | {"A_t": gain}}}, True
    )
    units, bus = system.gen["GEN"], grid.bus_index(9)
    system.y_bus_red_mod[bus, bus] = 1 / system.s_n / abs(system.v0[bus]) ** 2  # 1 MW
    states = solve_ivp(system.ode_fun, (0, 8), system.x0, t_eval=np.arange(80) / 10, rtol=1e-6, atol=1e-9).y
    expected = 50 * states[units.state_idx_global["speed"][:2]].mean(axis=0)
    # TOPS's HYGOV has no turbine damping, so each machine keeps only the D that it had.
    plain = load_grid("kundur", governors=False)
    grid = grid.with_damping([-2 * each.inertia_s * plain.dynamics[each.speed, each.speed] for each in plain.machines])
    hydro, none = (
        simulate(each, Scenario(9, 10, 0, events=(LoadStep("9", 1, 1),))).recording["f_coi_area1_hz"].values[10:] - 50
        for each in (grid, plain)
    )
    assert np.abs(hydro - expected).max() < 0.1 * np.abs(none - expected).max()


@pytest.mark.parametrize("case", case_names())
@pytest.mark.parametrize("water_time_s", [1, 1.5, 4])
def test_each_bundled_grid_is_stable_with_hydro_on_every_machine(case, water_time_s):
    assert load_grid(case, hydro="all", water_time_s=water_time_s).poles.real.max() < 1e-5


def test_the_truth_gives_the_response_that_the_area_settles_at():
    run = simulate(load_grid("kundur", hydro="all"), Scenario(2000, 2, 0, events=(LoadStep("9", 20),)))
    for area, truth in run.truth["areas"].items():
        frequency, power = run.recording.values([f"f_coi_{area}_hz", f"p_{area}_mw"])
        settled = -(power[-1] - power[0]) / (frequency[-1] - frequency[0])
        assert truth["frequency_response_mw_per_hz"] == pytest.approx(settled, rel=0.005)


def test_the_governors_stay_when_the_case_is_solved_again():
    grid = load_grid("kundur", hydro="3")
    again = grid.varied(Variation(outage=("7", "8")))
    assert again.governor_gain("area2", 1j) == pytest.approx(grid.governor_gain("area2", 1j), rel=0.05)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"hydro": "99"}, "no machine"),
        ({"hydro": "all", "water_time_s": float("nan")}, "from 1 to 4 s"),
        ({"hydro": "all", "governors": False}, "leave one out"),
    ],
)
def test_impossible_governors_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        load_grid("kundur", **settings)


def test_a_machine_that_generates_nothing_gets_no_turbine():
    idle = next(machine.name for machine in load_grid("nordic44").machines if abs(machine.output.real) < 1e-6)
    with pytest.raises(InputError, match="generates nothing"):
        load_grid("nordic44", hydro=[idle])
