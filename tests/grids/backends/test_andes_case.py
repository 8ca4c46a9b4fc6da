from pathlib import Path

import numpy as np
import pytest

from inertia.grids import load_grid
from inertia.grids.model import Variation

andes = pytest.importorskip("andes")
RAW = Path(andes.__file__).parent / "cases" / "kundur" / "kundur.raw"
DYR = RAW.with_name("kundur_full.dyr")


@pytest.fixture(scope="module")
def grid():
    return load_grid(RAW, dyr=DYR)


def test_inertia_and_areas_are_those_of_the_files(grid):
    assert [grid.inertia_s(area) for area in grid.areas] == pytest.approx([2 * 6.5 * 9, 2 * 6.175 * 9])
    assert grid.nominal_hz == 60


def test_oscillations_match_the_eigenvalues_of_andes(grid):
    system = andes.load(str(RAW), addfile=str(DYR), no_output=True, default_config=True)
    system.PFlow.run()
    system.EIG.run()
    theirs = system.EIG.mu[system.EIG.mu.imag > 2]
    assert theirs.size == 3
    assert np.sort_complex(grid.poles[grid.poles.imag > 2]) == pytest.approx(np.sort_complex(theirs), abs=1e-3)


def test_an_outage_removes_one_circuit_and_slows_the_tie_mode(grid):
    varied = grid.varied(Variation(outage=("7", "8")))
    assert len(varied.branches) == len(grid.branches) - 1
    assert varied.modes()[0].imag < 0.97 * grid.modes()[0].imag


def test_another_dispatch_moves_outputs_and_keeps_their_sum(grid):
    before, after = (
        np.array([machine.output.real for machine in each.machines])
        for each in (grid, grid.varied(Variation(dispatch_seed=1)))
    )
    assert np.abs(after / before - 1).max() > 0.03
    assert after.sum() == pytest.approx(before.sum(), rel=0.02)


def test_a_model_that_cannot_be_loaded_is_named(tmp_path):
    dyr = tmp_path / "odd.dyr"
    dyr.write_text(DYR.read_text() + "\n 1 'NOSUCH' 1 0.5 0.2 /\n")
    assert "NOSUCH (1)" in " ".join(load_grid(RAW, dyr=dyr).notes)


@pytest.mark.parametrize("name", ["bad.raw", "bad.xlsx", "bad.json", "bad.dyr"])
def test_a_garbled_file_is_named(cli, tmp_path, name):
    bad = tmp_path / name
    bad.write_text("1 'GENROU' 1 not, a grid /\n" * 5)
    outcome = cli("study", *([RAW, "--dyr", bad] if name.endswith("dyr") else [bad]), "--quick")
    assert outcome.code == 2 and name in outcome.err and not outcome.out


def test_a_raw_file_alone_asks_for_its_dynamic_data(cli):
    outcome = cli("study", RAW, "--quick")
    assert outcome.code == 2 and "--dyr" in outcome.err
