import numpy as np
import pytest

import inertia
from inertia.estimation.boundary.loads import event_exponent
from inertia.grids import LoadStep, Scenario, Sensors, UnitTrip, load_grid
from inertia.recording import Channel
from inertia.register import Register, RegisteredUnit

GRID = load_grid("ieee68").with_load_exponent(1)
TRUTH_S = 282.6
GIVEN = {
    "frequency": ["f_bus24_hz", "f_bus21_hz"],
    "ties": "tie_nets_mw",
    "voltage": [f"v_bus{bus}_pu" for bus in (20, 24, 27, 29)],
}
STEPS = (LoadStep("17", 200, 15), LoadStep("51", -200, 55), LoadStep("41", 300, 95))


def simulate(*events, seconds=120, grid=GRID):
    scenario = Scenario(seconds, 30, 0.5, 3.0, events, Sensors(0.1, 0.1), feeders=True)
    return inertia.simulate(grid, scenario, seed=3).recording


def holds(result, truth_s=TRUTH_S):
    low, high = result.inertia_interval_s
    return low < truth_s < high


def width(result):
    return np.log(result.inertia_interval_s[1] / result.inertia_interval_s[0])


def said(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.fixture(scope="module")
def three():
    return simulate(*STEPS)


def test_pooled_events_narrow_the_interval_and_keep_the_released_fields(three):
    one, pooled = inertia.estimate(three.between(80), **GIVEN), inertia.estimate(three, **GIVEN)
    assert pooled.inertia_s == pytest.approx(TRUTH_S, rel=0.12)
    assert holds(one)
    assert holds(pooled)
    assert width(pooled) < 0.9 * width(one)
    assert said(pooled, "were pooled")
    assert (pooled.method, round(pooled.event_s)) == ("refined", 95)
    assert sum(pooled.summary()["refined"]["pmu_weights"]) == pytest.approx(1, abs=0.5)


def test_the_apparent_inertia_allows_for_the_loads_answer_to_the_voltage(three):
    fit = inertia.estimate(three.between(80), **GIVEN).refined
    assert np.median(fit.apparent_inertia_s[fit.frequency_hz > 0.35]) == pytest.approx(TRUTH_S, rel=0.15)


def test_events_pool_across_the_gaps_between_files(three, tmp_path):
    names = [*GIVEN["frequency"], GIVEN["ties"], *GIVEN["voltage"]]
    paths = [tmp_path / f"{at_s}.csv" for at_s in (15, 55, 95)]
    for path in paths:
        part = three.between(int(path.stem) - 9, int(path.stem) + 9)
        table = np.vstack([part.time_s, part.values(names)]).T
        np.savetxt(path, table, delimiter=",", header=",".join(["time_s", *names]), comments="")
    joined = inertia.estimate(paths, **GIVEN)
    assert joined.inertia_s == pytest.approx(inertia.estimate(three, **GIVEN).inertia_s, rel=0.03)
    assert said(joined, "were pooled")


def test_events_from_before_a_trip_inside_the_area_are_not_pooled():
    recording = simulate(STEPS[0], UnitTrip(("6",), 55), STEPS[2])
    result = inertia.estimate(recording, **GIVEN)
    assert holds(result, GRID.without(["6"]).inertia_s("nets"))
    assert not said(result, "were pooled")
    assert said(inertia.estimate(recording.between(0, 85), **GIVEN), "H before the event at 55")


def test_an_event_inside_the_area_and_ambient_data_are_refused(three):
    with pytest.raises(inertia.RefusalError, match="inside the area"):
        inertia.estimate(simulate(LoadStep("24", 200), seconds=30), **GIVEN)
    with pytest.raises(inertia.RefusalError, match="No event"):
        inertia.estimate(simulate(), **GIVEN, loads="load_bus24_mw")
    with pytest.raises(inertia.InputError, match="both a load and a tie"):
        inertia.estimate(three, **GIVEN, loads="tie_nets_mw")


@pytest.mark.parametrize("exponent", [0, 2])
def test_feeders_show_the_exponent_although_their_noise_moves_the_voltage(exponent):
    noise = np.random.default_rng(0).standard_normal(450).cumsum() * 2e-4
    voltage = 1 - 0.02 * (np.arange(450) >= 240) - 0.1 * noise
    found, sd = event_exponent(5 * (voltage**exponent + noise), voltage, 240, 30)
    assert found == pytest.approx(exponent, abs=0.1)
    assert sd < 0.1


def test_a_load_at_a_voltage_s_terminal_is_used_and_a_generator_is_not(three):
    names = ["f_bus24_hz", "tie_nets_mw", "v_bus20_pu", "load_bus20_mw", "v_bus24_pu", "p_g9_mw"]
    channels = [three.channels[name] for name in names[:2]]
    for terminal in "AB":
        channels += [Channel(f"{terminal}:V", "voltage", "pu", terminal=terminal)]
        channels += [Channel(f"{terminal}:P", "power", "MW", terminal=terminal)]
    recording = inertia.Recording.from_arrays(three.values(names), channels, 30, nominal_hz=60).between(0, 40)
    result = inertia.estimate(recording, "f_bus24_hz", ties="tie_nets_mw", voltage="*:V")
    assert said(result, 'terminals: "A:P";')
    assert holds(result)


def test_what_the_register_lacks_is_found_from_the_ties(three):
    machines = [GRID.machines[index] for index in GRID.members("nets")]
    found = []
    for listed in (machines, machines[4:]):
        register = Register(tuple(RegisteredUnit(each.name, "", 20 * each.inertia_s, 5.0) for each in listed))
        result = inertia.estimate(three, register=register, **GIVEN)
        low, high = result.unmetered_interval_mws
        assert low < 100 * (TRUTH_S - sum(each.inertia_s for each in listed)) < high
        found.append(low)
    assert found[0] < 0 < found[1]
    assert inertia.estimate(three.between(0, 14), register=register, **GIVEN).unmetered_mws is None
    blind = inertia.estimate(three, GIVEN["frequency"], ties=GIVEN["ties"], register=register)
    assert blind.unmetered_mws is None
    assert said(blind, "not in the register is unknown")
