import re

import numpy as np
import pytest

from inertia import InputError
from inertia.grids import LoadStep, Scenario, UnitTrip, Variation, linear_algebra, load_grid, simulate
from inertia.grids import with_following_converters as following
from inertia.grids import with_forming_converters as forming
from inertia.grids.simulation import time_stepping
from tests.grids.raw_files import TWO_AREAS_DYR, Network, round_rotor, two_areas, written

IDLE = Network([(1, 20, 3, 1), (2, 20, 2, 1)], [(1, "1", 0, 200), (2, "1", 0, 400)], [], [(1, 2, 0, 0.3, 0)])


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    return load_grid(written(tmp_path_factory.mktemp("case")), model="simple")


def test_two_classical_machines_swing_at_the_textbooks_frequency(tmp_path):
    grid = load_grid(written(tmp_path, IDLE, "1 'GENCLS' 1 4 1.6 /\n2 'GENCLS' 1 3 1.2 /", hz=50))
    stiffness, decay = 1 / (0.3 + 0.25 / 2 + 0.25 / 4), 0.1
    natural = 2 * np.pi * 50 * stiffness * (1 / 16 + 1 / 24)
    assert grid.model == "simple" and grid.modes() == pytest.approx([complex(-decay, np.sqrt(natural - decay**2))])


def test_a_machine_swings_against_an_infinite_bus_that_has_no_inertia(tmp_path):
    grid = load_grid(written(tmp_path, IDLE, "1 'GENCLS' 1 0 0 /\n2 'GENCLS' 1 3 1.2 /"))
    assert abs(grid.modes()) == pytest.approx([np.sqrt(2 * np.pi * 60 / 0.4875 / 24)])
    assert grid.inertia_s("area1") == 12 and "infinite bus" in " ".join(grid.notes)


def test_inertia_is_h_times_mbase_of_the_machines_in_service(grid):
    assert [grid.inertia_s(area) for area in grid.areas] == pytest.approx([2 * 6.5 * 9, 2 * 6.175 * 9])
    assert grid.is_sparse and grid.area_names["area2"] == "EAST" and grid.labels["5"] == ("BUS 5/A", 230)


def test_kundurs_modes_are_near_the_books(tmp_path):
    """Kundur, Power System Stability and Control, example 12.6, with manual excitation."""
    modes = load_grid(written(tmp_path), governors=False, model="simple").modes()
    assert modes.imag / (2 * np.pi) == pytest.approx([0.545, 1.087, 1.117], rel=0.05)
    assert -modes.real / abs(modes) == pytest.approx([0.032, 0.072, 0.072], abs=0.012)


def test_a_load_step_settles_on_the_droop(grid):
    scenario = Scenario(60, 10, 0, events=(LoadStep("7", 50, 1),))
    frequency, *powers = simulate(grid, scenario).recording.values(["f_bus7_hz", "p_area1_mw", "p_area2_mw"])
    picked_up = sum(power[-1] - power[0] for power in powers)
    assert 60 - frequency[-1] == pytest.approx(60 * 0.05 * picked_up / 3600, rel=0.02)


@pytest.mark.parametrize(
    "change", [lambda grid: grid, lambda grid: following(grid, ["2"]), lambda grid: forming(grid, ["2"], 5)]
)
def test_sparse_steps_match_the_matrix_exponential(grid, change, monkeypatch):
    monkeypatch.setattr(time_stepping, "MAX_DENSE_ORDER", 0)
    grid = grid.with_damping(np.full(4, 60))
    events = LoadStep("7", 50, 3), UnitTrip(("3",), 6, ramped=True)
    scenario = Scenario(12, 30, events=events, currents=True, feeders=True, reactive_noise_mvar=1, turbine_noise=5e-4)
    ours, exact = (simulate(change(each), scenario).recording for each in (grid, grid.dense()))
    ours, exact = ours.values(list(exact.channels)), exact.values(list(exact.channels))
    assert (np.abs(ours - exact).max(axis=1) <= 1e-3 * np.ptp(exact, axis=1) + 1e-9).all()


@pytest.mark.parametrize("damping", [-40.0, -400.0])
def test_watching_a_grid_ring_finds_its_fastest_growth(grid, monkeypatch, damping):
    unstable = grid.with_damping(np.full(4, damping))
    monkeypatch.setattr(linear_algebra, "MAX_EIGENVALUES", 0)
    assert linear_algebra.growth_per_s(unstable) == pytest.approx(unstable.poles.real.max(), rel=0.15)
    assert linear_algebra.growth_per_s(grid) < 0


def test_an_outage_slows_the_tie_mode(grid):
    assert grid.varied(Variation(outage=("7", "8"))).modes(0.2)[0].imag < 0.9 * grid.modes(0.2)[0].imag


def test_converters_and_generators_with_no_model_add_no_inertia(tmp_path):
    network = two_areas()
    network.generators += [(2, "W", 50, 60), (4, "S", 30, 40)]
    grid = load_grid(written(tmp_path, network, TWO_AREAS_DYR + "2 'REGCA1' W 1 0.02 /\n"), model="simple")
    notes = " ".join(grid.notes)
    assert len(grid.machines) == 4 and "REGCA1 (1)" in notes and "(1, with 30 MW) have no inertia" in notes


def test_unknown_models_get_stated_defaults(tmp_path):
    dyr = TWO_AREAS_DYR.replace("1 'GENROU'", "1 'GENNEW'").replace("2 'TGOV1' 1 0.05", "2 'PIDGOV' 1 0.5")
    grid = load_grid(written(tmp_path, dyr=dyr))
    assert grid.inertia_s("area1") == pytest.approx((4 + 6.5) * 9) and grid.governor_gain("area1") == pytest.approx(
        18 / 0.05
    )
    assert re.search(r"GENNEW \(1\).*H = 4 s.* 3\.6 GW·s is a guess.*5 % droop.*PIDGOV \(1\)", " ".join(grid.notes))


def test_machines_far_beyond_their_rating_get_a_usual_reactance_and_keep_their_inertia(tmp_path):
    network = two_areas()
    network.generators = [(bus, "1", 700, 25) for bus in range(1, 5)]
    grid = load_grid(written(tmp_path, network, "".join(f"{bus} 'GENCLS' 1 200 90 /\n" for bus in range(1, 5))))
    assert grid.poles.real.max() < 1e-4 and grid.inertia_s("area1") == pytest.approx(100)
    assert "Check MBASE and ZSORCE at buses 1, 2, 3, 4." in " ".join(grid.notes)


def test_negative_damping_is_made_up_for_and_said(tmp_path):
    grid = load_grid(written(tmp_path, IDLE, "1 'GENCLS' 1 4 -1.6 /\n2 'GENCLS' 1 3 -1.2 /"))
    assert grid.modes().real < -0.04 and "D was raised" in grid.notes[-1]


@pytest.mark.parametrize(
    ("dyr", "said"),
    [
        (round_rotor(1, "6,5x"), 'line 1: D of GENROU, field 6, must be a number, not "5x"'),
        ("\n1 'GENROU' 1 8 0.03 /", "line 2: GENROU needs at least 11 values"),
        (round_rotor(1, -3), "line 1: H of GENROU must not be negative"),
        (
            "1 'SEXS' 1 0.1 10 100\n" + round_rotor(1, 3),
            "line 1: this record runs into the one on line 2; end it with a slash",
        ),
        (round_rotor(1, 3) + "2 'GENROU' 1 8 0.03", "line 3: the file ends inside this record"),
        (round_rotor(99, 3), "gives no generator of case.raw .* check that the two files belong together"),
    ],
)
def test_a_bad_dyr_file_gets_its_line_and_the_cure(tmp_path, dyr, said):
    with pytest.raises(InputError, match=rf"case\.dyr,? {said}"):
        load_grid(written(tmp_path, dyr=dyr), model="simple")


@pytest.mark.parametrize(
    ("raw", "dyr", "fields"),
    [
        ("240busWECC_2018_PSS33.raw", "240busWECC_2018_PSS.dyr", 4),
        ("240busWECC_2018_PSS_fixedshunt.raw", "240busWECC_2018_PSS.dyr", 4),
        ("ACTIVSg2000.RAW", "ACTIVSg2000_dynamics.dyr", 4),
        ("Benchmark_4ger_33_2015_RENA.RAW", "Benchmark_4ger_33_2015_RENA.dyr", 4),
        ("IEEE145.raw", "IEEE145_classicGen.dyr", 6),
    ],
)
def test_a_public_cases_areas_hold_h_times_mbase(shared, raw, dyr, fields):
    raw, dyr = shared / "grids" / raw, shared / "grids" / dyr
    inertia = {}
    for bus, model, unit, *values in filter(None, map(str.split, re.sub("[,']", " ", dyr.read_text()).split("/"))):
        if model.startswith("GEN"):
            inertia[bus, unit] = float(values[{"GENCLS": 0, "GENSAL": 3}.get(model, 4)])
    rows = [[cell.strip("' ") for cell in line.split(",")] for line in raw.read_text().splitlines()[3:]]
    area = {row[0]: row[fields] for row in reversed(rows) if 9 <= len(row) <= 13}
    expected = {}
    for row in rows:
        if len(row) in (18, 20, 28) and (row[0], row[1]) in inertia and row[14] == "1" and row[13].startswith("1."):
            expected[f"area{area[row[0]]}"] = expected.get(f"area{area[row[0]]}", 0) + inertia[row[0], row[1]] * float(
                row[8]
            )
    grid = load_grid(raw, dyr=dyr)
    assert {name: 100 * grid.inertia_s(name) for name in grid.areas} == pytest.approx(expected)
