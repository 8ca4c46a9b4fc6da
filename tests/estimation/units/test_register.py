"""An area's total from a register: measured where a PMU vouches for it, and by nameplate elsewhere."""

from dataclasses import replace

import numpy as np
import pytest

import inertia
from inertia.areas import Area
from inertia.estimation.api import estimate_signals, pick_signals
from inertia.register import Learned, Register, RegisteredUnit
from tests.estimation.units.plant import MACHINE_MWS, RATE, plant, table

SECONDS = 120
TIME = np.arange(SECONDS * RATE) / RATE


def unit(name, inertia_s=4.0, rating_mva=250.0, **more):
    return RegisteredUnit(name, rating_mva=rating_mva, inertia_s=inertia_s, **more)


def total(frame, *units):
    return inertia.estimate(inertia.read(frame, voltage_kind="phase"), register=Register(units))


@pytest.fixture(scope="module")
def frame():
    return table(A=plant(SECONDS, machines=1, unrest=3))


def test_the_total_is_measured_where_it_can_be_and_a_wrong_nameplate_is_named(frame):
    result = total(frame, unit("G1", 5.2, terminal="A"), unit("G2", 3, 1000), unit("PV", 0), unit("G3", status="off"))
    first, second, *_ = result.units
    assert (first.source, second.source, second.kinetic_energy_mws) == ("measured", "register", 3000)
    assert first.kinetic_energy_mws == pytest.approx(MACHINE_MWS, rel=0.06)
    assert ["nameplate" in " ".join(each.warnings) for each in result.units] == [True, False, False, False]
    assert result.kinetic_energy_mws == pytest.approx(first.kinetic_energy_mws + 3000)
    assert result.measured_percent == pytest.approx(25, abs=1.5)
    assert result.kinetic_energy_interval_mws == pytest.approx((3200, 5000), rel=0.03)
    assert not total(frame, unit("G1", 4.1, terminal="A")).units[0].warnings


def every(seconds, values):
    return np.where(np.arange(TIME.size) % (seconds * RATE) == 0, values, np.nan)


@pytest.mark.parametrize(
    ("column", "values", "machines", "running", "online"),
    [
        ("breaker", 1.0 * (TIME < 119.9), 1, 0, False),
        ("breaker", every(4, TIME > 110), 1, 1, True),
        ("breaker", every(10, TIME < 100), 1, 0, False),
        ("breaker", np.where(TIME < 50, 4, 3), 4, 3, True),
        ("G2 (MW)", every(4, 180 * (TIME < 100) + 0.3), 1, 0, False),
        ("G2 (MW)", every(4, 600 + np.sin(TIME)), 4, 3, True),
        ("breaker", np.where(TIME < 30, 1, np.nan), 1, 1, None),
        ("breaker", np.where(TIME < 30, 0, np.nan), 1, 0, None),
        ("breaker", np.full(TIME.size, 2), 1, 1, None),
        ("another", np.ones(TIME.size), 1, 1, None),
    ],
)
def test_a_status_or_a_slow_megawatt_channel_gives_the_state(frame, column, values, machines, running, online):
    status = "breaker" if column == "another" else column
    result = total(
        frame[["time_s", "A:F (Hz)"]].assign(**{column: values}), unit("G2", status=status, machines=machines)
    )
    low, high = result.kinetic_energy_interval_mws
    assert (result.units[0].online, result.kinetic_energy_mws) == (online, running * MACHINE_MWS)
    assert (low == 0 and high > MACHINE_MWS) == (online is None) == any("unknown" in each for each in result.warnings)


@pytest.mark.parametrize("terminal", ["A", "elsewhere"])
def test_a_unit_whose_pmu_is_lost_keeps_its_learned_inertia(frame, terminal):
    lost = frame.copy()
    lost.loc[2 * RATE :, "A:VM (kV)":] = np.nan
    result = total(lost, unit("G1", 5, terminal=terminal, learned=Learned(990, 0.01, 9)), unit("G2"))
    first = result.units[0]
    assert (first.online, first.source, first.kinetic_energy_mws) == (None, "measured", 990)
    assert result.kinetic_energy_mws == pytest.approx(1990)
    assert result.kinetic_energy_interval_mws[0] < 1000


@pytest.mark.parametrize("trip_s", [60, 119])
def test_a_plant_is_a_whole_number_of_machines_from_the_moment_one_trips(trip_s):
    record = table(A=plant(SECONDS, machines=lambda time: 4 - (time > trip_s), output=0.5, unrest=3))
    (found,) = total(record, unit("P", terminal="A", machines=6)).units
    assert found.machines == 3
    assert found.kinetic_energy_mws == pytest.approx(3 * MACHINE_MWS, rel=0.08)


def test_a_trip_and_a_start_move_a_track_at_the_next_update(cli, tmp_path):
    record = table(A=plant(SECONDS, machines=lambda time: 1 * (time < 89), unrest=3)).assign(B=every(2, TIME > 97))
    record.to_csv(tmp_path / "day.csv", index=False)
    (tmp_path / "r.csv").write_text(
        "name,area,rating_mva,inertia_s,terminal,status\nA,n,250,4,A,\nB,s,500,4,,B\nC,s,100,3,,\n"
    )
    options = ["--register", tmp_path / "r.csv", "--voltage-kind", "phase", "--json"]
    rows = cli("track", tmp_path / "day.csv", *options, "--window", 80, "--step", 10, "--no-modes").json["windows"]
    assert [row["system_kinetic_energy_mws"] for row in rows[::2]] == pytest.approx(
        [1300, 300, 2300, 2300, 2300], rel=0.06
    )
    answer = cli("estimate", tmp_path / "day.csv", *options).json
    assert (answer["kinetic_energy_mws"], answer["areas"]["n"]["inertia_s"], len(answer["units"])) == (2300, 0, 3)
    assert cli("estimate", tmp_path / "day.csv", *options, "--area", "S").json["inertia_s"] == 23


def test_a_unit_that_is_not_refitted_keeps_what_is_remembered_and_shows_its_trip():
    record = inertia.read(
        table(A=plant(SECONDS, machines=lambda time: 2 * (time < 110)), B=plant(SECONDS)), voltage_kind="phase"
    )
    signals = pick_signals(record, Area("n", (), units=("A", "B")))
    before = estimate_signals(signals.cut(slice(100 * RATE)), modes=False)
    after = estimate_signals(
        replace(signals, memory={each.name: each for each in before.units}, refit=frozenset()), modes=False
    )
    assert [each.diagnostics for each in after.units] == [None, None]
    assert after.kinetic_energy_interval_mws == pytest.approx(before.units[1].kinetic_energy_interval_mws)
