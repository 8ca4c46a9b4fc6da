import numpy as np
import pytest

from inertia.grids import load_grid
from inertia.planning.metering import metering_variables, plants_of


def test_plants_are_ranked_by_what_they_vouch_for_and_a_refused_one_is_missed():
    grid = load_grid("ieee39")
    plants = plants_of(grid, "west")
    true = np.array([plant.inertia_s for plant in plants])
    record = {
        plant.bus: (1.1 * plant.inertia_s, 0.9 * plant.inertia_s)
        for area in grid.areas
        for plant in plants_of(grid, area)
    }
    found = metering_variables(grid, [record | {plants[1].bus: (np.nan, np.nan)}])
    buses, vouched, alone, helped = (
        found[f"unit_{key}"][1][0, :4] for key in ("bus", "vouched_s", "error_percent", "register_error_percent")
    )
    assert buses.tolist() == [plants[at].bus for at in (0, 2, 3, 1)]
    assert vouched == pytest.approx([*(0.9 * true[[0, 2, 3]]), 0])
    assert alone == pytest.approx(100 * (1 - np.cumsum([*(0.9 * true[[0, 2, 3]]), 0]) / true.sum()))
    draws = np.random.default_rng(0).standard_normal((200_000, 4))
    nameplates = (true[1:] * (0.14 * draws[:, 1:] + 0.04 * draws[:, :1])).sum(axis=1)
    assert helped[0] == pytest.approx(100 * np.abs(0.1 * true[0] + nameplates).mean() / true.sum(), rel=0.01)


def test_machines_at_one_bus_are_one_plant():
    grid = load_grid("nordic44")
    plants = plants_of(grid, "finland")
    assert len(plants) == len({plant.bus for plant in plants}) < len(grid.members("finland"))
    assert sum(plant.inertia_s for plant in plants) == pytest.approx(grid.inertia_s("finland"))
