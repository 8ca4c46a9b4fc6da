"""What ``import inertia`` gives, and what its functions take."""

import subprocess
import sys

import pytest

import inertia
from tests.machines import load_step

FRAME = load_step()


def test_the_documented_packages_are_attributes_and_load_only_when_used():
    script = (
        "import sys, inertia; assert 'numpy' not in sys.modules;"
        "inertia.io.c37118, inertia.conditioning, inertia.identification, inertia.modal.ringdown, inertia.pilot,"
        "inertia.estimation, inertia.grids.Scenario, inertia.planning.study, inertia.Channel, inertia.Flag.FILLED"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr == ""


@pytest.fixture
def sources(tmp_path):
    FRAME.to_csv(tmp_path / "a.csv", index=False)
    for column in ("f_hz", "p_mw"):
        FRAME[["time_s", column]].to_csv(tmp_path / f"{column}.csv", index=False)
    in_memory = FRAME, FRAME.to_dict("list"), FRAME.set_index("time_s").to_xarray(), inertia.read(FRAME).dataset
    return tmp_path / "a.csv", str(tmp_path / "a.csv"), [tmp_path / "f_hz.csv", tmp_path / "p_mw.csv"], *in_memory


def test_estimate_and_track_take_whatever_can_be_read(sources):
    expected = inertia.estimate(inertia.read(FRAME), method="armax").inertia_s
    assert expected == pytest.approx(300, rel=0.12)
    for source in sources:
        assert inertia.estimate(source, method="armax").inertia_s == pytest.approx(expected, rel=1e-3)
        tracked = inertia.track(source, method="armax", modes=False)
        assert tracked["inertia_s"].item() == pytest.approx(expected, rel=1e-3)
    assert inertia.track([FRAME, sources[0]], method="armax", modes=False).sizes["time"] == 2


def test_per_unit_powers_are_read_on_the_base_that_estimate_is_given():
    per_unit = FRAME.assign(p_mw=FRAME.p_mw / 1000).rename(columns={"p_mw": "p_pu"})
    assert inertia.estimate(per_unit, method="armax", base_mva=1000).inertia_s == pytest.approx(30, rel=0.12)


@pytest.mark.parametrize("function", [inertia.estimate, inertia.track])
@pytest.mark.parametrize("source", [None, 42, b"a.csv", [1.0, 2.0], FRAME.to_numpy()])
def test_anything_else_gets_a_clear_error(function, source):
    with pytest.raises(inertia.InputError, match="must be a path, a list of paths, a DataFrame"):
        function(source)


@pytest.mark.parametrize("function", [inertia.estimate, inertia.track])
def test_an_error_that_asks_for_an_argument_of_read_says_so(function):
    with pytest.raises(inertia.InputError, match=r"`power_unit`.* Give it to inertia\.read"):
        function(FRAME.assign(p_mw=FRAME.p_mw / 100).rename(columns={"p_mw": "power"}))


@pytest.mark.parametrize("method", ["values", "flags"])
def test_a_wrong_name_gives_no_other_channels_row(method):
    with pytest.raises(inertia.InputError, match=r'no channel "f_hx"\. Did you mean "f_hz"'):
        getattr(inertia.read(FRAME), method)(["p_mw", "f_hx"])
