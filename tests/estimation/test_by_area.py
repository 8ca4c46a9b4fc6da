import pytest

import inertia
from inertia.grids import Scenario


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    path = tmp_path_factory.mktemp("areas") / "kundur.nc"
    inertia.simulate("kundur", Scenario(40, 30, currents=True)).save(path)
    return path


@pytest.mark.parametrize(
    ("south", "truth_mws"),
    [('units = "G3"', 5850 + 5557.5), ('units = ["G1", "G3"]', None), ('register = "south.csv"', None)],
)
def test_areas_that_share_a_unit_have_no_sum(cli, record, tmp_path, south, truth_mws):
    (tmp_path / "south.csv").write_text("name,rating_mva,inertia_s,terminal\nHilltop,900,6.5,G1\n")
    (tmp_path / "a.toml").write_text(f'[area.north]\nunits = "G1"\n[area.south]\n{south}\n')
    given = (record, "--areas", tmp_path / "a.toml", "--json")
    estimated, tracked = cli("estimate", *given), cli("track", *given, "--window", 40, "--step", 40, "--no-modes")
    expected = truth_mws and pytest.approx(truth_mws, rel=0.06)
    assert estimated.json.get("kinetic_energy_mws") == expected
    assert tracked.json["windows"][0].get("system_kinetic_energy_mws") == expected
    assert ('The areas share "G1"' in estimated.err) == (truth_mws is None)
