import numpy as np
import pytest

from inertia import InputError
from inertia.grids import case_names, load_grid
from inertia.grids.backends.tops_case import build_system
from inertia.grids.catalogue import read_case


@pytest.mark.parametrize("governors", [True, False])
@pytest.mark.parametrize("case", case_names())
def test_every_bundled_grid_is_stable(case, governors):
    assert load_grid(case, governors).poles.real.max() < 1e-6


@pytest.mark.parametrize("case", ["ieee39", "nordic44"])
def test_areas_share_out_the_buses_of_a_grid_at_rest(case):
    grid, system = load_grid(case), build_system(read_case(case), True)
    assert sorted(bus for buses in grid.areas.values() for bus in buses) == sorted(grid.buses)
    assert np.abs(system.ode_fun(0, system.x0)).max() < 1e-6


@pytest.mark.parametrize("case", ["ieee39", "nordic44"])
def test_the_stated_inertia_is_what_a_load_step_first_accelerates(case):
    grid = load_grid(case)
    push = grid.load_matrix[:, 3]
    extra_power = grid.generation[: len(grid.machines)] @ grid.solution[:, grid.order + 3]
    found = [-2 * machine.inertia_s * push[machine.speed] for machine in grid.machines]
    np.testing.assert_allclose(found, extra_power, atol=1e-6)


def test_the_39_bus_grid_has_the_textbook_inertia_and_droop_on_rated_megawatts():
    grid = load_grid("ieee39")
    textbook = [500, 30.3, 35.8, 28.6, 26, 34.8, 26.4, 24.3, 34.5, 42]
    assert [machine.inertia_s for machine in grid.machines] == pytest.approx(textbook, rel=0.01)
    assert grid.governor_gain("west") == pytest.approx((700 + 800 + 1000) * 0.85 / 0.05 / 100)


def test_finnish_droop_comes_from_the_units_that_generate():
    steam, hydro = 6 * 1278 / 0.1, 3 * 1000 * 1.1 / 0.06
    assert load_grid("nordic44").governor_gain("finland") == pytest.approx((steam + hydro) / 100)


def test_rescaled_inertia_gives_the_modes_of_tops_with_that_inertia():
    from tops.modal_analysis import PowerSystemModelLinearization

    scales, system = np.array([0.7, 1.2, 1.3, 0.9]), build_system(read_case("kundur"), True)
    system.gen["GEN"].par["H"] *= scales
    theirs = PowerSystemModelLinearization(system)
    theirs.linearize()
    grid = load_grid("kundur").with_inertia(scales)
    assert np.abs(grid.modes()[:, None] - np.linalg.eigvals(theirs.a)).min(axis=1).max() < 1e-3
    assert grid.inertia_s("area1") == pytest.approx(6.5 * 9 * (0.7 + 1.2))
    assert grid.governor_gain("area1") == pytest.approx(load_grid("kundur").governor_gain("area1"))


def test_a_seed_fixes_the_inertias_within_30_percent():
    grid = load_grid("ieee68")
    first, again, other = (grid.with_random_inertia(seed).machines for seed in (1, 1, 2))
    assert first == again != other
    assert all(0.7 <= new.inertia_s / old.inertia_s <= 1.3 for new, old in zip(first, grid.machines, strict=True))


@pytest.mark.parametrize("scales", [[1, 1], [1, 1, 1, 0], [1, 1, 1, np.nan]])
def test_impossible_scales_are_refused(scales):
    with pytest.raises(InputError, match="4 positive scales"):
        load_grid("kundur").with_inertia(scales)
