from dataclasses import replace

import numpy as np
import pytest

from inertia.areas import read_buses
from inertia.grids import load_grid
from inertia.planning.coherence import coherence_of
from tests.grids.raw_files import Network, written


def dumbbell(folder, tie_pu):
    """One area of two pairs of machines, with a tie between the pairs."""
    network = Network(
        buses=[(bus, 230, 3 if bus == 1 else 2 if bus < 5 else 1, 1) for bus in range(1, 7)],
        generators=[(bus, "1", 300, 500) for bus in range(1, 5)],
        loads=[(5, 600, 0), (6, 600, 0)],
        lines=[*((bus, 5 + (bus > 2), 0, 0.02, 0) for bus in range(1, 5)), (5, 6, 0, tie_pu, 0)],
    )
    return written(folder, network, "".join(f"{bus} 'GENCLS' 1 {5 - bus / 10} 6 /\n" for bus in range(1, 5)))


def test_an_area_with_a_stiff_tie_moves_as_one(tmp_path):
    found = coherence_of(load_grid(dumbbell(tmp_path, 0.02)))["area1"]
    assert found.moves_as_one and not found.parts


def test_an_area_with_a_weak_tie_is_split_there(cli, tmp_path):
    raw, proposal = dumbbell(tmp_path, 1.0), tmp_path / "areas.toml"
    outcome = cli("study", raw, "--quick", "--json", "--split-out", proposal)
    area = outcome.json["areas"]["area1"]
    assert not area["moves_as_one"] and "WEST (area1) does not move as one" in outcome.json["warnings"][0]
    assert [part["inertia_s"] for part in area["split"]] == pytest.approx([5 * (4.9 + 4.8), 5 * (4.7 + 4.6)])
    assert read_buses(proposal) == {"area1_a": ("1", "2", "5"), "area1_b": ("3", "4", "6")}
    again = cli("study", raw, "--quick", "--json", "--areas", proposal).json["areas"]
    assert [each["moves_as_one"] for each in again.values()] == [True, True]


def test_the_study_measures_the_parts_that_it_proposes(cli, tmp_path):
    small = ["--pmus", 1, "--events", 2, "--ambient-records", 1, "--workers", 1, "--max-error", 10]
    outcome = cli("study", dumbbell(tmp_path, 1.0), *small, "--json", "--report", tmp_path / "report.html")
    area, html = outcome.json["areas"]["area1"], (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(part["meets_target"] and set(part["pilots"]) <= set(part["buses"]) for part in area["split"])
    assert len(area["split"]) == 2 and html.index("does not move as one") < html.index("<h2>")
    assert "BUS 1/A (bus 1, 230 kV)" in html


def test_disunity_is_the_machines_distance_from_their_centre_over_its_motion():
    grid = load_grid("kundur")
    grid, ratios = replace(grid, areas={"all": grid.buses}), []
    weights = np.array([machine.inertia_s for machine in grid.machines]) / grid.inertia_s("all")
    for hz in (0.1, 0.2, 0.3, 0.4, 0.5):
        states = np.linalg.solve(2j * np.pi * hz * np.eye(grid.order) - grid.state_matrix, grid.load_matrix)
        speeds = states[[machine.speed for machine in grid.machines]][:, np.flatnonzero(grid.load)]
        ratios.append((weights @ np.abs(speeds - weights @ speeds) ** 2).sum() / (np.abs(weights @ speeds) ** 2).sum())
    assert coherence_of(grid)["all"].disunity == pytest.approx(np.sqrt(np.mean(ratios)), rel=1e-4)
