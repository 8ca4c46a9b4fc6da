"""Units as they really come, against the parameters of a simulator that shares no code with the product."""

import numpy as np
import pytest

import inertia
from inertia import InputError, RefusalError
from tests.estimation.units.plant import MACHINE_MWS, RATE, plant, solar, table


def estimate(frame, units="*", **more):
    return inertia.estimate(inertia.read(frame, voltage_kind="phase"), units=units, **more)


def assert_measured(unit, machines, within=0.08):
    low, high = unit.kinetic_energy_interval_mws
    assert unit.kinetic_energy_mws == pytest.approx(machines * MACHINE_MWS, rel=within)
    assert low < machines * MACHINE_MWS < high < 1.6 * low


def turned(phasors):
    return phasors[0], -phasors[1]


@pytest.mark.parametrize(
    "settings",
    [{}, {"along": 1.0}, {"output": 0.1}, {"output": 0.0, "emf": 1.15}, {"output": -0.8}, {"output": 0.8, "emf": 1.0}],
    ids=["at its terminal", "at the line's far end", "lightly loaded", "a condenser", "a pump", "under-excited"],
)
@pytest.mark.parametrize("reverse", [False, True])
def test_a_machine_is_measured_wherever_it_runs_and_a_reversed_current_is_named(settings, reverse):
    phasors = plant(**settings)
    result = estimate(table(G1=turned(phasors) if reverse else phasors))
    (unit,) = result.units
    assert_measured(unit, 2)
    assert unit.online is True
    assert unit.reversed_current == reverse == any("reversed" in warning for warning in result.warnings)
    assert unit.output_mw == pytest.approx(500 * settings.get("output", 0.8), abs=2)
    assert result.method == "units"
    assert result.kinetic_energy_mws == pytest.approx(unit.kinetic_energy_mws)


def test_p_and_q_serve_in_place_of_a_current():
    frame = table(G1=plant())
    recording = inertia.read(frame, voltage_kind="phase")
    frame["G1:P (MW)"], frame["G1:Q (Mvar)"] = recording.values(["G1:P", "G1:Q"])
    assert_measured(estimate(frame.drop(columns=["G1:IM (A)", "G1:IA (deg)"])).units[0], 2)


def test_intervals_hold_where_turbine_noise_would_ruin_least_squares():
    units = [estimate(table(seed, G1=plant(300, turbine=2e-3, seed=seed))).units[0] for seed in range(8)]
    assert sum(low < 2 * MACHINE_MWS < high for low, high in (unit.kinetic_energy_interval_mws for unit in units)) >= 7
    assert np.mean([unit.kinetic_energy_mws for unit in units]) == pytest.approx(2 * MACHINE_MWS, rel=0.08)


@pytest.mark.parametrize("seed", range(4))
def test_a_unit_that_only_its_own_turbine_moves_is_refused(seed):
    with pytest.raises(RefusalError, match=r"moves (it|the units) too little"):
        estimate(table(seed, G1=plant(turbine=2e-3, unrest=0.01, seed=seed)))


def test_the_source_of_a_forced_oscillation_is_not_misread():
    assert_measured(estimate(table(G1=plant(300, forcing=0.02))).units[0], 2, within=0.15)


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_a_plant_behind_two_lines_is_one_unit_whichever_line_is_reversed(signs):
    voltage, current = plant()
    (unit,) = estimate(table(A=(voltage, 0.6 * signs[0] * current), B=(voltage, 0.4 * signs[1] * current)), "A+B").units
    assert_measured(unit, 2)
    named = " ".join(unit.warnings)
    assert (unit.name, '"A"' in named, '"B"' in named) == ("A+B", signs[0] < 0, signs[1] < 0)


def test_power_that_passes_through_a_plants_bus_is_no_reversed_current():
    voltage, current = plant()
    through = plant(seed=5, machines=3)[1]
    (unit,) = estimate(table(A=(voltage, current + through), B=(voltage, -through)), "A+B").units
    assert_measured(unit, 2)
    assert not unit.reversed_current


@pytest.mark.parametrize("droop", [0, 20])
@pytest.mark.parametrize("reverse", [False, True])
def test_a_solar_plant_has_no_inertia(droop, reverse):
    phasors = solar(droop=droop)
    result = estimate(table(PV=turned(phasors) if reverse else phasors))
    assert result.inertia_s == result.units[0].kinetic_energy_mws == 0
    assert result.kinetic_energy_interval_mws[1] < 175  # a second of its output
    assert "no inertia" in result.warnings[-1]
    assert not any("reversed" in warning for warning in result.warnings)
    assert result.rocof(100, 0.5).largest_loss_mw == 0


@pytest.mark.parametrize(
    ("machines", "left", "words"),
    [
        (lambda time: 0 * time, 0, "carries no current"),
        (lambda time: 2 * (time < 150), 0, "went off line at 150"),
        (lambda time: 2 * (time < 239.5), 0, "went off line at 239"),
        (lambda time: 2 * (time > 100), 2, "came on line at 100"),
        (lambda time: 4 - (time > 100), 3, "fell at 100"),
    ],
    ids=["off", "trips", "trips at the last moment", "starts", "loses one machine"],
)
def test_the_sum_is_over_what_is_on_line_at_the_end(machines, left, words):
    result = estimate(table(G1=plant(240), G2=plant(240, machines=machines)))
    assert_measured(result, 2 + left)
    assert result.units[1].online is bool(left)
    assert words in " ".join(result.units[1].warnings)


def test_a_machine_that_joins_its_plant_with_no_step_in_power_is_noticed():
    (voltage, before), (after_voltage, after) = plant(480, machines=2, output=0.8), plant(480, machines=4, output=0.4)
    blend = np.clip(np.linspace(-24, 24, voltage.size), 0, 1)
    (unit,) = estimate(table(G1=(voltage + blend * (after_voltage - voltage), before + blend * (after - before)))).units
    assert_measured(unit, 4)
    assert "inertia changed" in unit.warnings[0]


def spoil(frame, how):
    columns = [column for column in frame if column.startswith("G2")]
    if how == "empty":
        frame[columns] = np.nan
    elif how == "frozen":
        frame[columns] = frame.loc[0, columns].to_numpy()
    elif how.startswith("G2"):
        frame[how] = frame.loc[0, how]
    elif how == "noise":
        frame["G2:VA (deg)"] += np.random.default_rng(0).normal(0, 3, len(frame))
    return frame.drop(columns="G2:VA (deg)") if how == "no angle" else frame


@pytest.mark.parametrize("how", ["empty", "frozen", "noise", "no angle", "G2:IM (A)", "G2:IA (deg)", "G2:VA (deg)"])
def test_one_bad_unit_is_named_and_spoils_no_other(how):
    result = estimate(spoil(table(G1=plant(), G2=plant(machines=1), G3=plant(machines=3)), how), "G*")
    assert_measured(result.units[0], 2)
    assert_measured(result.units[2], 3)
    assert result.units[1].kinetic_energy_mws is None
    assert any("leaves out G2" in warning for warning in result.warnings)
    assert result.kinetic_energy_interval_mws[1] > 6 * MACHINE_MWS


def test_a_unit_whose_pmu_is_lost_keeps_its_inertia_and_widens_the_interval():
    frame = table(G1=plant(), G2=plant(machines=3))
    frame.loc[90 * RATE :, [column for column in frame if column.startswith("G2")]] = np.nan
    result = estimate(frame)
    assert result.units[1].online is None
    assert_measured(result.units[1], 3)
    assert result.kinetic_energy_mws == pytest.approx(5 * MACHINE_MWS, rel=0.08)
    assert result.kinetic_energy_interval_mws[0] < 2 * MACHINE_MWS


def test_gaps_short_and_long_are_worked_round():
    frame = table(G1=plant(240))
    lost = np.random.default_rng(0).random(len(frame)) < 0.05
    for first, frames in ((700, 12), (1500, 90), (3000, 14), (5000, 300)):
        lost[first : first + frames] = True
    assert_measured(estimate(frame[~lost]).units[0], 2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"units": "G3"}, 'no terminal "G3"'),
        ({"units": "G1:P"}, 'Did you mean "G1"'),
        ({"units": "G2"}, '"G2" has no voltage angle'),
        ({"units": ["G1", "G1+G4"]}, "counted twice"),
        ({"units": "G1", "power": "G1:P"}, "leave out `power`"),
        ({"units": "G1", "method": "armax"}, "leave it out with `units`"),
        ({"units": None, "frequency": "G1:F (Hz)", "power": "G1:P", "method": "units"}, "name them with `units`"),
    ],
)
def test_a_wrong_argument_is_named_with_its_cure(arguments, words):
    with pytest.raises(InputError, match=words):
        estimate(spoil(table(G1=plant(10), G2=plant(10), G4=plant(10)), "no angle"), **arguments)


@pytest.mark.parametrize(("rows", "words"), [(slice(60), "under 4 s"), (slice(None, None, 15), "too coarse")])
def test_a_record_that_cannot_show_a_rotor_is_refused(rows, words):
    with pytest.raises(RefusalError, match=words):
        estimate(table(G1=plant()).iloc[rows])
