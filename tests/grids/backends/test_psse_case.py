"""The two models of a PSS/E case, against each other and against ANDES's own reading of the files."""

from pathlib import Path

import numpy as np
import pytest

from inertia import InputError
from inertia.grids import load_grid
from inertia.planning import rank_by_covariance
from tests.grids.raw_files import TWO_AREAS_DYR, round_rotor, two_areas, written

andes = pytest.importorskip("andes")
CASES = Path(andes.__file__).parent / "cases"
GOVERNORS = [
    "'TGOV1' 1 0.04 0.5 1.2 0 2.1 7 0.2",
    "'GAST' 1 0.06 0.4 0.1 3 2 2 1.2 0 0.1",
    "'IEEEG1' 1 0 0 20 0.2 0.1 0.15 1 -1 1.2 0 0.3 0.3 0 8 0.4 0 0.5 0.3 0 0 0 0",
    "'IEESGO' 1 0.1 0.05 0.15 0.3 8 0.4 20 0.7 0.4 1.2 0",
]


def test_each_governor_answers_speed_as_in_andes(tmp_path):
    network = two_areas()
    network.buses = [(*bus[:3], min(bus[0], 5)) for bus in network.buses]
    dyr = "".join(f"{bus} 'GENCLS' 1 6 9 /\n{bus} {record} /\n" for bus, record in enumerate(GOVERNORS, 1))
    simple, detailed = (load_grid(written(tmp_path, network, dyr), model=model) for model in ("simple", "detailed"))
    assert len(simple.areas) == 4
    for area in simple.areas:
        for s in (0.02j, 0.3j, 3j):
            assert simple.governor_gain(area, s) == pytest.approx(detailed.governor_gain(area, s), rel=0.01), (area, s)


def test_the_detailed_model_is_the_same_on_another_base_and_version(tmp_path):
    usual, other = (
        load_grid(written(tmp_path, **header), model="detailed") for header in ({}, {"base": 1000, "version": 35})
    )
    assert usual.model == "detailed" and other.state_matrix == pytest.approx(usual.state_matrix, abs=1e-6)


def test_both_models_carry_hvdc_as_constant_power(tmp_path):
    network = two_areas()
    network.extra["dc"] = "'DC',1,5,200,500\n7,2,20,10\n9,2,20,10"
    raw = written(tmp_path, network, "".join(f"{bus} 'GENCLS' 1 6 2 /\n" for bus in range(1, 5)), hz=50)
    simple, detailed = (load_grid(raw, model=model) for model in ("simple", "detailed"))
    assert simple.modes() == pytest.approx(detailed.modes(), abs=1e-3)
    assert 100 * detailed.export("area1")[1] == pytest.approx(1400 - 967 - 200, abs=40)


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        (round_rotor(1, 6.5, name="GENROE"), "ANDES lacks these machine models: GENROE (1)"),
        ("".join(f"{bus} 'SEXS' 1 1 1 400 0.3 -9 9 /\n" for bus in range(1, 5)), "the detailed one is unstable"),
        ("1 'SEXS' 1 1 1 /\n", "the detailed one failed"),
    ],
)
def test_the_simple_model_takes_over_and_says_why(tmp_path, extra, reason):
    grid = load_grid(written(tmp_path, dyr=TWO_AREAS_DYR + extra))
    assert grid.model == "simple" and f"is used, as {reason}" in " ".join(grid.notes)


def test_a_detailed_model_that_would_lose_a_machine_is_refused(tmp_path):
    with pytest.raises(InputError, match="GENROE"):
        load_grid(written(tmp_path, dyr=TWO_AREAS_DYR + round_rotor(1, 6.5, name="GENROE")), model="detailed")


@pytest.mark.parametrize("name", ["kundur", "npcc", "wecc"])
def test_the_simple_models_best_bus_is_in_the_detailed_ones_best_fifth(name):
    raw, dyr = CASES / name / f"{name}.raw", CASES / name / f"{name}_full.dyr"
    simple, detailed = (load_grid(raw, dyr=dyr, model=model) for model in ("simple", "detailed"))
    theirs = andes.load(str(raw), no_output=True, default_config=True)
    theirs.PFlow.run()
    assert simple.voltage == pytest.approx(theirs.Bus.v.v * np.exp(1j * theirs.Bus.a.v), abs=2e-4)
    reference = rank_by_covariance(detailed)
    for area, ranking in rank_by_covariance(simple).items():
        assert reference[area].channels.index(ranking.best) < np.ceil(len(ranking.channels) / 5), area
