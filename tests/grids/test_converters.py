import numpy as np
import pytest

from inertia import InputError
from inertia.grids import LoadStep, Scenario, load_grid, simulate, with_following_converters, with_forming_converters


def first_inertia_s(grid):
    """H = −ΔP / (2 · RoCoF), in the first milliseconds after a step."""
    recording = simulate(grid, Scenario(1.2, 240, 0, events=(LoadStep("7", 50, 1),))).recording
    frequency, power = recording.values(["f_coi_area1_hz", "p_area1_mw"])
    at = np.flatnonzero(np.abs(power - power[0]) > 1)[0] + 1
    rocof = (frequency[at + 1] - frequency[at]) * 240 / grid.nominal_hz
    return -(power[at] - power[0]) / 100 / (2 * rocof)


@pytest.mark.parametrize("virtual_s", [3.0, 10.0])
def test_virtual_inertia_shows_in_the_first_rocof(virtual_s):
    grid = load_grid("kundur")
    rating = abs(grid.machines[1].output) / 0.8
    changed = with_forming_converters(grid, ["2"], virtual_s)
    assert first_inertia_s(changed) == pytest.approx(6.5 * 9 + virtual_s * rating, rel=0.03)


def test_a_following_converter_adds_no_inertia():
    assert first_inertia_s(with_following_converters(load_grid("kundur"), ["2"])) == pytest.approx(6.5 * 9, rel=0.03)


def test_following_converters_keep_nets_stable():
    assert with_following_converters(load_grid("ieee68"), ["8", "5", "7", "4"]).poles.real.max() < 1e-4


def test_virtual_inertia_must_be_positive():
    with pytest.raises(InputError, match="positive"):
        with_forming_converters(load_grid("kundur"), ["2"], 0)
