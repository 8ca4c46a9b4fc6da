import pytest

from inertia import InputError
from inertia.grids import load_grid
from inertia.grids.model import Variation


def test_areas_come_from_a_file_with_ranges(tmp_path):
    path = tmp_path / "areas.toml"
    path.write_text('[area.left]\nbuses = [1, "5-7"]\n[area.right]\nbuses = ["2-4", "8-99"]\n')
    grid = load_grid("kundur", areas=path)
    assert set(grid.areas["left"]) == {"1", "5", "6", "7"}
    assert [grid.inertia_s(area) for area in grid.areas] == pytest.approx([6.5 * 9, (6.5 + 2 * 6.175) * 9])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[area.a]\nbuses = [1, 77]", 'no bus "77"'),
        ('[area.a]\nbuses = [1, "70-77"]', "70-77"),
        ("[area.a]\nbuses = [1]\n[area.b]\nbuses = [1, 2]", "in another"),
        ("[area.a]\nbuses = [7]", "no machine"),
        ("[area.a]\nbuses = 1", "must list"),
    ],
)
def test_a_mistake_in_the_areas_is_named(tmp_path, text, complaint):
    (tmp_path / "areas.toml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        load_grid("kundur", areas=tmp_path / "areas.toml")


def test_a_missing_case_is_named(tmp_path):
    with pytest.raises(InputError, match=r"no file .*absent\.raw"):
        load_grid(tmp_path / "absent.raw")


def test_a_bundled_grid_is_solved_again_for_an_outage_or_a_dispatch():
    grid = load_grid("kundur")
    weaker, shifted = grid.varied(Variation(outage=("7", "8"))), grid.varied(Variation(dispatch_seed=1))
    assert len(weaker.branches) == len(grid.branches) - 1
    assert weaker.modes()[0].imag < 0.95 * grid.modes()[0].imag
    before, after = ([machine.output.real for machine in each.machines] for each in (grid, shifted))
    assert after != pytest.approx(before, rel=0.02)
    assert sum(after) == pytest.approx(sum(before), rel=0.02)
