import functools

import numpy as np
import pandas as pd
import pytest

import inertia
from inertia.grids import Scenario, Sensors, load_grid, simulate
from inertia.grids.published_case import published_events, published_grid, rank_area
from tests.machines import ambient

events = functools.cache(published_events)


@functools.cache
def noisy_ambient():
    return simulate(load_grid("ieee68"), Scenario(load_memory_s=5, sensors=Sensors(1, 2)), seed=71).recording


@pytest.mark.parametrize("area", ["nets", "nyps"])
@pytest.mark.parametrize(
    ("data", "given", "method"),
    [
        (events, {}, "stiffness"),
        (events, {"power": "p_{}_mw"}, "swing"),
        (noisy_ambient, {}, "local_modes"),
        (noisy_ambient, {"power": "p_{}_mw"}, "swing"),
        (noisy_ambient, {"coi": "f_coi_{}_hz"}, "ambient_idir"),
    ],
)
def test_the_first_choice_is_in_the_best_quarter_by_idir(area, data, given, method):
    by_idir = rank_area(published_grid(), area, events()).channels
    ranking = inertia.rank_pilots(data(), sorted(by_idir), **{key: name.format(area) for key, name in given.items()})
    assert ranking.method == method
    assert by_idir.index(ranking.best) + 1 <= len(by_idir) / 4


def buses():
    """One machine's frequency, with a local mode of known size at each bus: none at the centre."""
    frame = ambient(duration=120)
    mode = 1e-3 * np.sin(2 * np.pi * 1.5 * frame.time_s)
    sizes = {"a": 3, "b": 2, "c": 2.5, "centre": 0, "d": -1}
    return pd.concat([frame, pd.DataFrame({f"f_{bus}_hz": frame.f_hz + k * mode for bus, k in sizes.items()})], axis=1)


@pytest.mark.parametrize("given", [{}, {"power": "p_mw"}, {"coi": "f_hz"}])
def test_a_cluster_of_buses_does_not_pull_the_choice_from_the_centre(given):
    assert inertia.rank_pilots(inertia.read(buses()), "f_*_hz", **given).best == "f_centre_hz"


def test_the_ambient_index_is_the_mean_square_distance_over_the_worst():
    ranking = inertia.rank_pilots(inertia.read(buses()), "f_*_hz", coi="f_hz")
    assert ranking.indices == pytest.approx(np.array([0, 1, 4, 6.25, 9]) / 9, abs=1e-6)


@pytest.mark.parametrize("given", [{}, {"power": "p_mw"}])
def test_dead_channels_are_left_out_with_a_warning(given):
    frame = buses()
    hiss = 60 + 1e-6 * np.random.default_rng(0).standard_normal(len(frame))
    frame = frame.assign(f_flat_hz=60.0, f_hiss_hz=hiss, f_gone_hz=frame.f_hz.where(frame.time_s < 30))
    ranking = inertia.rank_pilots(inertia.read(frame), "f_*_hz", **given)
    assert (ranking.best, len(ranking.channels)) == ("f_centre_hz", 5)
    assert all(any(name in warning for warning in ranking.warnings) for name in ("f_flat", "f_hiss", "f_gone"))


def test_the_readers_repairs_are_passed_on():
    frame = buses()
    frame.loc[100, "f_hz"] = -9999
    assert any("fillers" in warning for warning in inertia.rank_pilots(frame, "f_*_hz").warnings)


@pytest.mark.parametrize(
    ("power", "cause"),
    [(2000 - buses().p_mw, "sign reversed"), (ambient(duration=120, seed=5).p_mw, "unrelated"), (900.0, "constant")],
)
def test_a_wrong_power_is_refused(power, cause):
    with pytest.raises(inertia.RefusalError, match=cause):
        inertia.rank_pilots(inertia.read(buses().assign(p_mw=power)), "f_*_hz", power="p_mw")


def test_the_command_ranks_without_a_coi(cli, tmp_path):
    buses().to_csv(file := tmp_path / "a.csv", index=False)
    assert cli("pilot", file, "--frequency", "f_*_hz", "--json").json["ranking"][0]["channel"] == "f_centre_hz"
    assert cli("pilot", file, "--frequency", "f_a_hz", "--frequency", "f_b_hz").code == 2


def test_rank_pilots_takes_paths_dataframes_and_datasets(tmp_path):
    time_s, random = np.arange(3600) / 30, np.random.default_rng(0)
    coi = 60 + 0.01 * np.sin(0.2 * time_s) + random.normal(0, 1e-5, time_s.size)
    mode = 1e-3 * np.sin(5 * time_s)
    table = pd.DataFrame({"time_s": time_s, "coi_hz": coi, "f_far_hz": coi + mode, "f_near_hz": coi - mode / 2})
    table.to_csv(path := tmp_path / "ambient.csv", index=False)
    for source in (path, str(path), table, inertia.read(table).dataset, [path, path], [table, path]):
        ranking = inertia.rank_pilots(source, "f_*", coi="coi_hz")
        assert ranking.channels == ("f_near_hz", "f_far_hz")
        assert ranking.indices == pytest.approx((0.25, 1))
