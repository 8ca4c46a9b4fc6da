from dataclasses import replace

import numpy as np
import pytest

from inertia.grids.psse.power_flow import operating_point
from inertia.grids.psse.raw import read_raw
from tests.grids.raw_files import Network, written

# 100 MW over 0.2 pu, between two buses at 1 pu, with the load at the swing bus.
ANGLE = np.degrees(np.arcsin(0.2))
SOLVED = Network(
    buses=[(1, 230, 3, 1, 1, 0), (2, 230, 2, 1, 1, round(ANGLE, 4))],
    generators=[(1, "1", 50, 500), (2, "1", 100, 500)],
    loads=[(1, 150, 0)],
    lines=[(1, 2, 0, 0.2, 0)],
)
LINK = "'DC',1,5,40,500\n2,2,20,10\n1,2,20,10"


def solved(tmp_path, network):
    case = operating_point(read_raw(written(tmp_path, network)))
    return case, np.degrees(np.angle(case.voltage[1] / case.voltage[0])), " ".join(case.notes)


def test_a_stored_solution_is_kept_with_no_warning(tmp_path):
    case, angle, notes = solved(tmp_path, SOLVED)
    assert (angle, notes) == (pytest.approx(ANGLE, abs=1e-5), "")
    assert case.generators[1].output == pytest.approx(1 + 1j * (1 - np.sqrt(0.96)) / 0.2)


def test_a_stale_solution_is_solved_again_with_a_warning(tmp_path):
    _, angle, notes = solved(tmp_path, replace(SOLVED, generators=[(1, "1", 50, 500), (2, "1", 200, 500)]))
    assert angle == pytest.approx(np.degrees(np.arcsin(0.4)))
    assert "bus 2 is off by 100 MVA" in notes and "solved again" in notes and "-100 MW" in notes


def test_outputs_that_are_a_little_off_give_way_to_the_stored_voltages(tmp_path):
    case, angle, notes = solved(tmp_path, replace(SOLVED, generators=[(1, "1", 50, 500), (2, "1", 120, 500)]))
    assert (angle, case.generators[1].output.real) == pytest.approx((ANGLE, 1), abs=1e-3)
    assert "off by 20 MVA" in notes


def test_a_case_with_no_solution_absorbs_its_mismatch_and_says_so(tmp_path):
    case, angle, notes = solved(tmp_path, replace(SOLVED, generators=[(1, "1", 50, 500), (2, "1", 900, 500)]))
    assert (angle, case.injection[1].real) == pytest.approx((ANGLE, -8), abs=1e-3)
    assert "has no solution" in notes


def test_hvdc_in_a_solved_case_carries_what_the_voltages_show(tmp_path):
    case, angle, notes = solved(
        tmp_path, replace(SOLVED, generators=[(1, "1", 10, 500), (2, "1", 143, 500)], extra={"dc": LINK})
    )
    assert (angle, *case.injection.real) == pytest.approx((ANGLE, 0.4, -0.43), abs=1e-3)
    assert "two-terminal HVDC lines (1)" in notes and "balance" not in notes


@pytest.mark.parametrize("extra", [{"dc": LINK}, {"vsc": "'V',1,1\n2,2,1,-40\n1,1,1,100"}])
def test_hvdc_in_a_flat_start_carries_its_schedule(tmp_path, extra):
    _, angle, notes = solved(tmp_path, replace(SOLVED, buses=[bus[:4] for bus in SOLVED.buses], extra=extra))
    assert angle == pytest.approx(np.degrees(np.arcsin(0.6 * 0.2 / 1.02**2)))
    assert "HVDC lines (1)" in notes


def test_a_dead_island_is_named_and_a_live_one_kept(tmp_path):
    network = replace(
        SOLVED,
        buses=[*SOLVED.buses, (3, 230, 1, 1), (4, 230, 2, 2), (5, 230, 4, 1)],
        generators=[*SOLVED.generators, (4, "1", 10, 50), (5, "1", 10, 50)],
        loads=[*SOLVED.loads, (3, 5, 0), (4, 10, 0)],
    )
    case, _, notes = solved(tmp_path, network)
    assert case.buses == ("1", "2", "4") and len(case.generators) == 3
    assert "left out: 3." in notes and "2 islands" in notes
