from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import inertia
from inertia.estimation.mode_warnings import with_modes
from inertia.grids import LoadStep, Scenario, load_grid, simulate
from inertia.modal.mode import Mode, polar
from inertia.modal.mode_matching import ModeFollower
from inertia.tracking.mode_series import MAX_MODES, mode_dataset
from tests.machines import ambient

NETS = ["f_bus24_hz", "f_bus68_hz", "f_bus21_hz", "f_bus37_hz"]
WIDE = [f"f_bus{bus}_hz" for bus in (24, 68, 21, 37, 41, 42, 52, 31)]


@pytest.fixture(scope="module")
def poles():
    return load_grid("ieee68").modes()


@pytest.fixture(scope="module")
def record():
    """Half an hour, with an event in the middle."""
    return simulate("ieee68", Scenario(1800, rate_hz=30, events=(LoadStep("37", 900, 1000),)), seed=1).recording


def mode(frequency_hz, *shape):
    return Mode(frequency_hz, *polar(np.array(shape, complex)), 5.0, 1.0)


def test_modes_that_cross_in_frequency_keep_their_numbers_by_shape():
    follower = ModeFollower()
    for step in np.linspace(-0.03, 0.03, 6):
        assert follower.follow([mode(0.6 + step, 1, 1), mode(0.6 - step, 1j, -1j)], "ab") == (1, 2)


def test_a_number_survives_missed_windows_and_a_dropped_channel():
    follower = ModeFollower()
    assert follower.follow([mode(0.6, 1, 1, -1), mode(0.61, 1, -1, -1)], "abc") == (1, 2)
    assert follower.follow([], "") == ()
    assert follower.follow([mode(0.6, 1, 1), mode(0.9, 1, -1), mode(0.61, 1, -1)], "bc") == (2, 3, 1)


def test_strays_do_not_push_a_lasting_mode_out_of_the_bounded_slots():
    strays = [mode(1.1 ** (at % 100), 1) for at in range(300)]
    tracks = mode_dataset([[{"modes": (stray, mode(0.5, 1)), "mode_channels": ("a",)}] for stray in strays])
    assert tracks.sizes["mode"] == MAX_MODES
    assert (tracks.mode_frequency_hz.sel(mode=1) == 0.5).all()


def test_an_estimate_names_true_modes_without_a_warning_and_saves_them(record, poles, tmp_path):
    result = inertia.estimate(record.between(0, 600), NETS, "p_nets_mw")
    assert np.abs(poles.imag / result.modes[0].pole.imag - 1).min() < 0.02
    assert not [warning for warning in result.warnings if "oscillation" in warning]
    assert f"{result.modes[0].frequency_hz:.3f} Hz" in repr(result)
    result.save(tmp_path / "a.json")
    again = inertia.Estimate.load(tmp_path / "a.json")
    assert (again.modes, again.summary()["modes"]) == (result.modes, result.summary()["modes"])


def with_a_swing(record, swing):
    """Ten calm minutes from two PMUs that swing against each other by so many Hz, and a dead one."""
    part = record.between(0, 599.99)
    first, second, power = part.values([*NETS[:2], "p_nets_mw"])
    columns = {"f_a_hz": first + swing, "f_b_hz": second - swing, "f_dead_hz": 60.0, "p_mw": power}
    return inertia.read(pd.DataFrame({"time_s": part.time_s} | columns))


def local_swing(size_hz):
    pole = np.exp(2 * np.pi * 0.25 * (-0.04 + 1j) / 30)
    swing = lfilter([1], np.poly([pole, pole.conjugate()]).real, np.random.default_rng(0).standard_normal(18000))
    return size_hz * swing / swing.std()


def test_a_mode_inside_the_area_and_the_fitted_band_is_warned_of(record):
    result = inertia.estimate(with_a_swing(record, local_swing(2e-4)), ["f_a_hz", "f_b_hz", "f_dead_hz"], "p_mw")
    assert result.mode_channels == ("f_a_hz", "f_b_hz")
    local = min(result.modes, key=lambda mode: abs(mode.frequency_hz - 0.25))
    assert local.amplitudes[0] == pytest.approx(2**0.5 * 2e-4, rel=0.3)
    assert any("0.25 Hz is local" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("damping_percent", "departure", "causes"), [(5, 0, []), (5, 2, ["seems local"]), (0.5, 0, ["has next to"])]
)
def test_a_mode_at_one_pmu_is_judged_by_its_damping_and_the_pilots_departure(
    record, damping_percent, departure, causes
):
    calm = record.between(0, 600)
    result = inertia.estimate(calm, NETS[0], "p_nets_mw")
    fit, at_hz = result.refined, result.refined.frequency_hz[20]
    apparent = fit.model_inertia_s + departure * result.inertia_s * (fit.frequency_hz == at_hz)
    found = replace(inertia.modes(calm, NETS[0]), modes=(replace(mode(at_hz, 1), damping_percent=damping_percent),))
    judged = with_modes(replace(result, warnings=(), refined=replace(fit, apparent_inertia_s=apparent)), found)
    assert [warning.split(" Hz ")[1][:11] for warning in judged.warnings] == causes


@pytest.mark.parametrize(("frequency_hz", "warned"), [(0.25, True), (1.6, False)])
def test_a_forced_oscillation_is_warned_of_only_in_the_fitted_band(record, frequency_hz, warned):
    swing = 3e-4 * np.sin(2 * np.pi * frequency_hz * np.arange(18000) / 30)
    result = inertia.estimate(with_a_swing(record, swing), ["f_a_hz", "f_b_hz"], "p_mw")
    assert [each.frequency_hz for each in result.forced] == pytest.approx([frequency_hz], abs=0.005)
    assert any("is forced, and lies in the band" in warning for warning in result.warnings) == warned


def test_a_mode_is_followed_through_an_event(record, poles):
    tracked = inertia.track(record, signal=WIDE, window_s=600, step_s=600).squeeze("area")
    assert "inertia_s" not in tracked
    assert (tracked.mode_method == "cca").values.tolist() == [True, False, True]
    lasting = tracked.dropna("mode", subset=["mode_frequency_hz"])
    assert lasting.sizes["mode"] >= 2
    for number in lasting.mode:
        found = lasting.sel(mode=number)
        pole = poles[np.abs(poles.imag / (2 * np.pi) - float(found.mode_frequency_hz[0])).argmin()]
        assert found.mode_frequency_hz.values == pytest.approx(pole.imag / (2 * np.pi), rel=0.03)
        assert found.mode_damping_percent.values == pytest.approx(-100 * pole.real / abs(pole), abs=3)


def test_modes_are_found_where_the_inertia_is_refused(record, poles):
    frame = pd.DataFrame(dict(zip(NETS, record.values(NETS), strict=True)) | {"time_s": record.time_s, "p_mw": 5.0})
    tracked = inertia.track(inertia.read(frame[:18000]), NETS, "p_mw").squeeze()
    assert "constant" in tracked.refusal.item()
    assert np.abs(poles.imag / (2 * np.pi * tracked.least_damped_hz.item()) - 1).min() < 0.03


@pytest.mark.parametrize("channels", [("--signal", NETS[0]), ("--frequency", NETS[0], "--power", "p_nets_mw")])
def test_every_format_holds_the_same_modes(cli, record, tmp_path, monkeypatch, channels):
    monkeypatch.chdir(tmp_path)
    names = [NETS[0], "p_nets_mw"]
    frame = pd.DataFrame({"time_s": record.time_s} | dict(zip(names, record.values(names), strict=True)))
    frame[:18000].to_parquet("a.parquet")
    for out in ("t.csv", "t.parquet", "t.nc"):
        assert cli("track", "a.parquet", *channels, "--out", out).code == 0
    saved = xr.load_dataset("t.nc").sel(mode=1).squeeze()
    for table in (pd.read_csv("t.csv"), pd.read_parquet("t.parquet")):
        assert table.mode1_frequency_hz[0] == pytest.approx(saved.mode_frequency_hz.item())
        assert table.mode1_damping_low_percent[0] == pytest.approx(saved.mode_damping_interval_percent.values[0])
    assert f"{saved.least_damped_hz.item():.3f} Hz" in cli("track", "a.parquet", *channels, "--plot", "t.svg").out
    assert "limit, 5 %" in (tmp_path / "t.svg").read_text(encoding="utf-8")


def test_modes_can_be_skipped():
    tracked = inertia.track(inertia.read(ambient()), modes=False)
    assert not [key for key in tracked.variables if "mode" in key or "least" in key]
    with pytest.raises(inertia.InputError, match="modes=False"):
        inertia.track(inertia.read(ambient()), signal="f_hz", modes=False)
