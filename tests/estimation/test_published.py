from pathlib import Path

import control
import numpy as np
import pytest

import inertia
from inertia.estimation import ArmaxSettings, area_signals, damping_from_gain, inertia_from_step
from inertia.grids import Scenario
from inertia.grids.published_case import published_events, published_grid
from tests.machines import ambient, load_step


def estimate(source, *channels, **options):
    return inertia.estimate(inertia.read(source), *channels, method="armax", **options)


def secant_inertia(inertia, damping):
    """What a straight line over the first half second of the exact step response reads."""
    time = np.linspace(0, 0.5, 101)
    return 0.5 / np.polyfit(time, -np.expm1(-damping * time / (2 * inertia)) / damping, 1)[0]


def test_h_and_d_are_read_off_a_known_model():
    assert inertia_from_step(control.tf([-1], [600, 0])) == pytest.approx(300)
    assert inertia_from_step(control.tf([-1], [600, 150]), remove_decay=False) == pytest.approx(
        secant_inertia(300, 150)
    )
    assert damping_from_gain(control.tf([-1], [600, 150])) == pytest.approx(150)


@pytest.mark.parametrize("damping", [0, 1e-9, 1e-4, 1, 150, 2000])
@pytest.mark.parametrize("window_s", [0.1, 0.5])
def test_a_first_order_model_gives_its_h_at_any_damping(damping, window_s):
    assert inertia_from_step(control.tf([-1], [600, damping]), window_s) == pytest.approx(300, rel=1e-6)


@pytest.mark.parametrize("droop_gain", [500, 2000])
def test_a_governors_droop_is_not_taken_for_decay(droop_gain):
    governor = droop_gain * control.tf([2.1, 1], [3.5, 7.5, 1])
    area = -control.feedback(control.tf([1], [600, 30]), governor)
    time = np.linspace(0, 0.5, 101)
    assert inertia_from_step(area) == pytest.approx(
        -0.5 / np.polyfit(time, control.step_response(area, time).y[0, 0], 1)[0]
    )


def test_a_response_that_no_first_order_system_matches_or_of_the_wrong_sign_is_read_literally():
    for model in (control.tf([-1], [6, 85, 600]), control.tf([1], [600, 150])):
        literal = inertia_from_step(model, remove_decay=False)
        assert inertia_from_step(model) == literal


def test_the_literal_reading_is_a_setting():
    literal = estimate(load_step(), armax=ArmaxSettings(remove_decay=False))
    assert literal.inertia_s == pytest.approx(secant_inertia(300, 150), rel=0.05)
    assert (literal.armax.decay_removed, estimate(load_step()).armax.decay_removed) == (False, True)


def test_the_papers_ten_events_give_its_accuracy():
    errors = [
        inertia.estimate(event, f"f_bus{bus}_hz", f"p_{area}_mw", method="armax").inertia_s
        / published_grid().inertia_s(area)
        - 1
        for event in published_events()
        for area, bus in (("nets", 24), ("nyps", 13))
    ]
    assert np.abs(errors).mean() < 0.06
    assert np.abs(errors).max() < 0.12


@pytest.mark.parametrize("nominal_hz", [50, 60])
def test_a_load_step_gives_the_machine(nominal_hz):
    result = estimate(load_step(nominal_hz=nominal_hz))
    assert result.event_s == pytest.approx(5, abs=0.04)
    assert result.inertia_s == pytest.approx(300, rel=0.05)
    assert result.frequency_response_mw_per_hz == pytest.approx(150 * 100 / nominal_hz, rel=0.1)


@pytest.mark.parametrize("frames_before", [3, 9, 30])
def test_a_step_in_the_first_moments_gives_the_machine(frames_before):
    assert estimate(load_step().iloc[150 - frames_before :]).inertia_s == pytest.approx(300, rel=0.05)


def test_a_step_with_no_level_before_it_is_refused():
    with pytest.raises(inertia.RefusalError, match="starts with the event"):
        estimate(load_step().iloc[149:])


def test_a_machine_with_no_damping_is_estimated():
    result = estimate(load_step(damping=0))
    assert result.inertia_s == pytest.approx(300, rel=0.05)
    assert result.damping_pu == pytest.approx(0, abs=15)


def test_ambient_data_gives_the_machine():
    result = estimate(ambient())
    assert result.event_s is None
    assert result.inertia_s == pytest.approx(300, rel=0.05)
    assert result.damping_pu == pytest.approx(150, rel=0.1)
    assert [candidate.order for candidate in result.armax.candidates] == list(range(1, 11))


def test_the_base_scales_h():
    assert estimate(load_step(), base_mva=1000).inertia_s == pytest.approx(
        estimate(load_step()).inertia_s / 10, rel=0.01
    )


def test_a_power_of_the_wrong_sign_is_refused():
    with pytest.raises(inertia.RefusalError, match="sign"):
        estimate(load_step().assign(p_mw=lambda frame: -frame.p_mw))


def test_an_unrelated_power_is_refused():
    with pytest.raises(inertia.RefusalError, match="same area"):
        estimate(ambient().assign(p_mw=ambient(seed=1).p_mw))


def test_a_power_that_is_the_sum_of_others_is_warned_of():
    one, two = ambient(seed=1).p_mw, ambient(seed=2).p_mw
    recording = inertia.read(ambient().assign(p_mw=one + two, p_1_mw=one, p_2_mw=two))
    assert '"p_mw" is the sum of 2' in area_signals(recording, power="p_*").warnings[-1]
    assert not area_signals(recording, power="p_?_mw").warnings


@pytest.mark.parametrize(("bus", "area", "h", "d"), [(24, "nets", 282.6, 299.25), (13, "nyps", 647.5, 987.66)])
def test_the_68_bus_ambient_record_is_estimated(shared, bus, area, h, d):
    result = estimate(shared / "simulated/ieee68-ambient.csv.gz", f"f_bus{bus}_hz", f"p_{area}_mw")
    assert result.inertia_s == pytest.approx(h, rel=0.12)
    assert result.damping_pu == pytest.approx(d, rel=0.15)


def test_a_pslf_load_step_is_estimated(shared):
    result = estimate(shared / "outside/pslf-load-step.csv.gz", "f_bus6_hz", "pe_area1_mw")
    assert result.inertia_s == pytest.approx(68, rel=0.25)


def test_a_saved_estimate_claims_only_the_reading_that_made_it(tmp_path):
    released = inertia.Estimate.load(Path(__file__).parents[1] / "released" / "files" / "estimate-armax.json")
    released.save(tmp_path / "released.json")
    estimate(load_step()).save(tmp_path / "new.json")
    for name, removed in (("released", False), ("new", True)):
        loaded = inertia.Estimate.load(tmp_path / f"{name}.json").armax
        assert (loaded.settings.remove_decay, loaded.decay_removed) == (removed, removed)


def test_half_a_minute_of_ambient_data_is_refused():
    recording = inertia.simulate("kundur", Scenario(30)).recording
    with pytest.raises(inertia.RefusalError, match="needs about a minute"):
        inertia.estimate(recording, "f_bus6_hz", "p_area1_mw", method="armax")
