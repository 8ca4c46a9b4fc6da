"""A control room's faults, through the monitor's logic on a simulated clock. The truth is the simulator's."""

import json
from dataclasses import replace

import pytest

from benchmarks.monitor_soak import Trouble, draw, soak, together
from benchmarks.simulated_monitor import KINDS, START_S, Grid, SimulatedMonitor, holds
from inertia.grids import UnitTrip
from inertia.live.monitoring.history import History
from inertia.live.monitoring.storage import Storage, Writer
from inertia.live.monitoring.tone_filter import ToneFilter
from inertia.live.server import schemas

TRIP_S, END_S = 160, 300
WHOLE_MWS, TRIPPED_MWS = 28_260, 21_200


@pytest.fixture(scope="module")
def grid():
    return Grid(END_S, 15, [UnitTrip(("3", "6"), TRIP_S)], seed=1)


def monitor_of(grid, kind, *faults, **settings):
    return SimulatedMonitor(grid, grid.area(kind), [together(faults)], **settings)


def at(monitor, time_s):
    return monitor.run(time_s + 1, estimating=False)


@pytest.mark.parametrize("kind", KINDS)
def test_a_trip_after_an_outage_shows_although_the_older_data_is_longer(grid, kind):
    monitor = monitor_of(grid, kind, Trouble("outage", "", 130, 132))
    area = at(monitor, 200)
    assert holds(area, TRIPPED_MWS)
    assert not holds(area, WHOLE_MWS)
    assert area["latest"]["window_end"] > START_S + TRIP_S
    assert area["age_s"] == pytest.approx(START_S + 201 - area["latest"]["window_end"], abs=0.1)
    assert [unit["name"][-1] for unit in area["latest"]["units"] if unit["state"] == "off"] == ["3", "6"]
    status = json.loads(json.dumps(monitor.room.status(), allow_nan=False))
    assert schemas.Status.model_validate(status).system.kinetic_energy_mws == area["latest"]["kinetic_energy_mws"]


def test_a_short_outage_is_bridged_unless_a_trip_hides_in_it(grid):
    quiet = at(monitor_of(grid, "power", Trouble("outage", "", 140, 143)), 150)
    assert holds(quiet, WHOLE_MWS)
    assert quiet["latest"]["window_start"] < START_S + 10
    hiding = monitor_of(grid, "power", Trouble("outage", "", TRIP_S - 1, TRIP_S + 2))
    assert at(hiding, 170)["state"] == "refused"
    assert holds(at(hiding, 250), TRIPPED_MWS)


@pytest.mark.parametrize("kind", KINDS)
def test_each_bad_pmu_is_named_and_the_area_carries_on_with_the_rest(grid, kind):
    faults = {"PILOT": "invalid", "GEN 1": "frozen", "GEN 2": "leaves", "GEN 5": "late"}
    monitor = monitor_of(grid, kind, *(Trouble(fault, station, 100, END_S) for station, fault in faults.items()))
    assert holds(at(monitor, 90), WHOLE_MWS)
    assert monitor.alarms().keys() <= {"low_damping"}
    area = at(monitor, 110)
    assert holds(area, WHOLE_MWS)
    assert area["latest"]["kinetic_energy_mws"] == pytest.approx(WHOLE_MWS, rel=0.15)
    assert area["latest"]["pilot"] == "SPARE:FREQ"
    assert {each["station"] for each in area["faults"]} == faults.keys()
    assert all(station in monitor.alarms()["bad_channel"] for station in faults)
    assert sorted(unit["name"][-1] for unit in area["latest"]["units"] if unit["pmu"] == "bad") == ["1", "2", "5"]
    states = {pmu["name"]: pmu["state"] for pmu in monitor.room.status()["sources"][0]["pmus"]}
    assert (states["GEN 1"], states["GEN 4"]) == ("bad", "good")


@pytest.mark.parametrize("kind", KINDS)
def test_zeros_are_a_stopped_unit_only_if_the_grid_felt_it_trip(grid, kind):
    zeros = Trouble("zeros", "GEN 3", TRIP_S, END_S), Trouble("zeros", "GEN 4", 120, END_S)
    monitor = monitor_of(grid, kind, *zeros)
    area = at(monitor, 200)
    states = {unit["name"][-1]: unit["state"] for unit in area["latest"]["units"]}
    assert (states["3"], states["4"]) == ("off", "unknown")
    assert holds(area, TRIPPED_MWS)
    assert "GEN 3, GEN 4" in monitor.alarms()["bad_channel"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_pmu_that_only_ever_sent_zeros_may_hide_a_running_unit(grid, kind):
    monitor = monitor_of(grid, kind, Trouble("zeros", "GEN 1", 0, END_S))
    for time_s in (60, 65):
        area = at(monitor, time_s)
        assert holds(area, WHOLE_MWS)
        assert holds(area, WHOLE_MWS - grid.energies_mws[1])
        assert area["latest"]["units"][0]["state"] == "unknown"


@pytest.mark.parametrize(("kind", "from_s"), [("power", 0), ("power", 60), ("units", 0)])
def test_a_reversed_current_is_turned_round_and_named(grid, kind, from_s):
    monitor = monitor_of(grid, kind, Trouble("reversed", "GEN 7", from_s, END_S))
    area, clean = at(monitor, 120), at(monitor_of(grid, "power"), 120)
    assert holds(area, WHOLE_MWS)
    assert "GEN 7 has a reversed current" in monitor.alarms()["bad_channel"]
    assert area["latest"]["units"][6]["output_mw"] == pytest.approx(clean["latest"]["units"][6]["output_mw"], rel=0.01)


@pytest.mark.parametrize("kind", ["power", "units"])
def test_a_stated_factor_undoes_a_wrong_ratio_and_sign(grid, kind, caplog):
    def miswired(at_s, second):
        second["GEN 7"].phasors["I1"] = second["GEN 7"].phasors["I1"] / -4

    area = at(monitor_of(grid, kind, miswired, scale=(("GEN 7", -4), ("GEN 77", 2))), 120)
    assert holds(area, WHOLE_MWS)
    assert area["faults"] == []
    true_mw = 3e-6 * (grid.pmus["GEN 7"].phasors["V1"] * grid.pmus["GEN 7"].phasors["I1"].conj()).real[0]
    assert area["latest"]["units"][6]["output_mw"] == pytest.approx(true_mw, rel=0.05)
    assert "'GEN 77'" in caplog.text


def test_a_pump_is_not_taken_for_a_reversed_current(grid):
    def pumping(at_s, second):
        phasors = second["GEN 7"].phasors
        phasors["I1"] -= 1200e6 / (3 * phasors["V1"].conj())  # the same swings, 1200 MW lower

    area = at(monitor_of(grid, "power", pumping), 120)
    assert area["faults"] == []
    assert area["latest"]["units"][6]["output_mw"] < 0


def test_neutrals_and_negative_sequences_are_left_out_and_a_second_circuit_is_summed(grid):
    def wired(at_s, second):
        one, two, other = (second[f"GEN {n}"].phasors for n in (1, 2, 4))
        second["GEN 1"].phasors = {"VN": one["V1"] / 500, "IN": one["I1"] / 300, **one}
        other["I2"] = other["I1"] / 50
        two["I1"] = two["I2"] = two["I1"] / 2

    area, clean = (at(monitor_of(grid, "power", *faults), 120)["latest"] for faults in ([wired], []))
    assert [unit["name"] for unit in area["units"]][-2:] == ["GEN 9", "GEN 2:I2"]
    assert sum(each["output_mw"] for each in area["units"]) == pytest.approx(
        sum(each["output_mw"] for each in clean["units"])
    )
    assert area["kinetic_energy_mws"] == pytest.approx(clean["kinetic_energy_mws"], rel=0.05)


def test_a_second_circuit_that_no_area_sums_is_named(grid):
    def doubled(at_s, second):
        second["GEN 2"].phasors["I2"] = second["GEN 2"].phasors["I1"]

    area = replace(grid.area("power"), power=tuple(f"GEN {n}:P" for n in range(1, 10)))
    at(monitor := SimulatedMonitor(grid, area, [doubled]), 30)
    assert "GEN 2:I2:P" in monitor.alarms()["bad_channel"]


def test_a_register_gives_no_figure_when_the_states_are_unknown(grid):
    monitor = monitor_of(grid, "register", *(Trouble("invalid", f"GEN {n}", 0, END_S) for n in range(1, 8)))
    assert "state of over half" in at(monitor, 30)["reason"]


def test_blindness_raises_an_alarm_that_names_its_cause_and_ends_with_it(grid):
    monitor = monitor_of(grid, "power", Trouble("invalid", "PILOT", 50, 90), Trouble("leaves", "SPARE", 50, 90))
    assert monitor.run(84)["state"] == "refused"
    assert all(name in monitor.alarms()["no_estimate"] for name in ("PILOT", "SPARE"))
    assert holds(monitor.run(150), WHOLE_MWS)
    assert monitor.alarms().keys() <= {"low_damping"}


def test_a_late_stream_stays_fresh_and_says_how_late_it_is(grid):
    monitor = monitor_of(grid, "power", late_s=1500)
    at(monitor, 60)
    area = monitor.run(64)
    assert (area["state"], area["lag_s"]) == ("fresh", pytest.approx(1500, abs=1))
    assert "1500 s behind" in monitor.alarms()["stream_lag"]


def test_failing_over_to_the_standby_and_back_loses_no_frame_and_no_update(grid):
    main = Trouble("outage", "", 30, 60), Trouble("invalid", "GEN 1", 65, 70)
    faults = [together(main), Trouble("outage", "", 10, 25)]
    monitor = SimulatedMonitor(grid, grid.area("power"), faults)
    monitor.run(55)
    assert monitor.room.status()["sources"][0]["active"] == "standby"
    assert "main stream" in monitor.alarms()["standby"]
    area = monitor.run(81)
    assert monitor.room.status()["sources"][0]["active"] == "main"
    assert (area["updates"], area["missed_updates"]) == (16, 0)
    assert area["latest"]["kinetic_energy_mws"] == at(monitor_of(grid, "power"), 80)["latest"]["kinetic_energy_mws"]
    assert "standby" not in monitor.alarms()


def test_units_take_turns_and_a_trip_shows_at_the_next_update(grid):
    monitor = monitor_of(grid, "units", refits_a_second=0.6)
    states = [at(monitor, time_s)["state"] for time_s in (140, 145, 150)]
    assert states == ["refused", "refused", "fresh"]
    assert holds(monitor.run(TRIP_S - 5, estimating=False), WHOLE_MWS)
    assert holds(at(monitor, TRIP_S + 5), TRIPPED_MWS)


def test_a_restart_takes_up_the_window_and_still_misses_a_station_that_left(grid, tmp_path):
    gone = Trouble("leaves", "GEN 2", 100, END_S)
    for first_s, last_s in ((0, 120), (125, 130)):
        monitor, history, writer = (
            monitor_of(grid, "power", gone, folder=tmp_path, now_s=first_s),
            History(tmp_path / "h"),
            Writer(),
        )
        storage = Storage(monitor.room, history, writer)
        storage.restore()
        at(monitor, 90 if not first_s else last_s)
        area = at(monitor, last_s)
        storage.keep()
        writer.close()
        history.close()
    assert holds(area, WHOLE_MWS)
    assert area["latest"]["window_start"] < START_S + 10
    assert area["faults"] == [{"station": "GEN 2", "reason": "has left the stream"}]


def test_areas_that_share_a_unit_have_no_total(grid):
    monitor = monitor_of(grid, "power")
    settings = replace(
        monitor.room.settings, areas=(monitor.area, replace(monitor.area, name="two", power=("GEN 1:P",)))
    )
    room = type(monitor.room)(settings, monitor.room.alarms)
    at(monitor, 5)
    room.feeds[0].links[0].configure(monitor.room.feeds[0].configuration)
    assert room.status()["system"]["overlapping"]


def test_a_probed_system_is_not_added_to_an_area_of_it(grid):
    monitor = monitor_of(grid, "power")
    whole = replace(monitor.area, name="all", power=(), probe=("BATTERY:P",))
    room = type(monitor.room)(replace(monitor.room.settings, areas=(monitor.area, whole)), monitor.room.alarms)
    assert room.status()["system"]["overlapping"]


def test_a_tone_must_outlast_a_short_window_and_is_announced_at_once_from_a_long_one():
    tone, tones = [{"frequency_hz": 0.63}], ToneFilter()
    announced = [time_s for time_s in range(150, 400, 5) if tones.proved(tone, time_s, time_s)]
    assert announced == list(range(285, 400, 5))
    assert ToneFilter().proved(tone, 900, 600) == tone


def test_a_short_soak_keeps_both_promises():
    counts = soak(*draw(0, 400), "power", 400)
    assert counts["fresh"] > 0.6 * counts["all"]
    assert counts["right"] >= 0.9 * counts["fresh"]
    assert counts["unannounced"] == 0
