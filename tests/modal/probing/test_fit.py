import json

import control
import numpy as np
import pytest
from click.testing import CliRunner
from scipy import signal

import inertia
from inertia.cli.modes import command
from inertia.errors import InputError, RefusalError
from inertia.grids import Probe, Scenario, Sensors, load_grid, simulate
from inertia.modal.probing.fit import probing_modes
from inertia.modal.probing.impulse_response import denoise

RATE, COUNT = 50, 4096
POLES, RESIDUES = np.array([-0.3 + 4j, -0.6 + 7j, -1.0]), np.array([1 + 2j, -0.5 + 1j, 0.8])
SYSTEM = signal.invres([*RESIDUES, *RESIDUES[:2].conj()], [*POLES, *POLES[:2].conj()], [])
SYSTEM = tuple(part.real for part in SYSTEM)
TIME = np.arange(COUNT) / RATE


def respond(probe):
    return signal.lsim(SYSTEM, probe, np.arange(probe.size) / RATE, interp=False)[1]


def probed(seed=0, load_noise_mw=0, **sensors):
    scenario = Scenario(COUNT / RATE, RATE, load_noise_mw, 0, (Probe(("1", "3")),), Sensors(**sensors), phasors=True)
    return simulate("kundur", scenario, seed=seed)


def assert_found(modes, pole):
    mode = min(modes, key=lambda mode: abs(mode.pole - pole))
    assert mode.pole.imag == pytest.approx(pole.imag, rel=0.01)
    assert mode.damping_percent == pytest.approx(-100 * pole.real / abs(pole), abs=0.5)


@pytest.mark.parametrize("kind", ["pulse", "noise", "sweep"])
def test_any_broadband_input_gives_the_poles_residues_and_dominance(kind):
    random = np.random.default_rng(1)
    probe = {
        "pulse": np.eye(1, 2 * COUNT, COUNT + 200)[0],
        "noise": random.standard_normal(2 * COUNT),
        "sweep": np.tile(signal.chirp(TIME, 0.05, TIME[-1], 3), 2),
    }[kind]
    output = respond(probe)[COUNT:]
    fit = probing_modes(5 + probe[COUNT:], 100 + output + 0.003 * output.std() * random.standard_normal(COUNT), RATE)
    at = np.abs(fit.poles[:, None] - POLES).argmin(axis=0)
    parts = np.abs((RESIDUES / POLES).real) * [2, 2, 1]
    assert len(fit.modes) == 2
    assert fit.poles[at] == pytest.approx(POLES, abs=0.02)
    assert fit.residues[at, 0] == pytest.approx(RESIDUES, abs=0.03)
    assert fit.dominance_percent[at] == pytest.approx(100 * parts / parts.sum(), abs=1)
    s = 1j * np.linspace(1, 10, 20)
    assert fit.reduced_model()(s) == pytest.approx(control.tf(*SYSTEM)(s), abs=0.03)
    assert fit.gain(s.imag / (2 * np.pi))[0] == pytest.approx(control.tf(*SYSTEM)(s), abs=0.03)
    assert fit.reduced_model(20).nstates == 3


@pytest.mark.parametrize("seed", [1, 2])
def test_the_slow_modes_of_kundur_survive_sensor_noise(seed):
    poles = load_grid("kundur").poles
    result = inertia.modes(probed(seed, power_noise_mw=0.001).recording, input="probe_pu")
    for near in (-0.5 + 1.7j, -0.9 + 4j):
        assert_found(result.modes, poles[np.abs(poles - near).argmin()])
    assert all(np.abs(poles - mode.pole).min() < 0.05 * abs(mode.pole) for mode in result.modes)


def test_probing_finds_every_electromechanical_mode_of_kundur_and_no_false_one():
    grid = load_grid("kundur")
    result = inertia.modes(probed().recording, input="probe_pu")
    assert result.method == "probing"
    for pole in grid.modes():
        assert_found(result.modes, pole)
    assert all(np.abs(grid.poles - mode.pole).min() < 0.05 * abs(mode.pole) for mode in result.modes)


def test_the_command_reports_dominance_and_residues_and_draws(tmp_path):
    probed().save(tmp_path / "probe.csv")
    arguments = [str(tmp_path / "probe.csv"), "--input", "probe_pu", "--signal", "L*"]
    answer = CliRunner().invoke(command, [*arguments, "--json", "--plot", str(tmp_path / "fit.png")])
    summary = json.loads(answer.stdout)
    assert sum(pole["dominance_percent"] for pole in summary["poles"]) == pytest.approx(100)
    assert [each["channel"] for each in summary["poles"][0]["residues"]] == summary["channels"]
    assert (tmp_path / "fit.png").stat().st_size > 10_000
    assert "dominance" in CliRunner().invoke(command, arguments).stdout


@pytest.mark.parametrize("probe", [np.ones(COUNT), np.sin(4 * TIME)])
def test_an_input_with_no_broad_excitation_is_refused(probe):
    with pytest.raises(RefusalError, match="no excitation"):
        probing_modes(probe, respond(probe), RATE)


def test_pulses_lost_in_ambient_noise_are_refused():
    with pytest.raises(RefusalError, match="explains only"):
        inertia.modes(probed(load_noise_mw=5).recording, input="probe_pu")


def test_an_input_does_not_go_with_another_method():
    with pytest.raises(InputError, match="`input`"):
        inertia.modes(probed().recording, input="probe_pu", method="prony")


def test_denoising_brings_a_ringdown_nearer_the_truth():
    clean = np.exp(-0.03 * np.arange(512)) * np.cos(0.4 * np.arange(512))
    noise = 0.02 * np.random.default_rng(0).standard_normal((1, 512))
    assert np.linalg.norm(denoise(clean + noise) - clean) < 0.7 * np.linalg.norm(noise)


@pytest.mark.parametrize(("second_pole", "agree"), [(-0.3 + 4j, True), (-0.3 + 4.25j, False)])
def test_the_halves_are_identified_apart_and_a_change_between_them_shows(second_pole, agree):
    time_s, probe = np.arange(400) / 10, np.eye(1, 400, 10)[0]
    halves = [
        signal.lsim(([16], np.poly([p, np.conj(p)])), probe, time_s, interp=False)[1] for p in (-0.3 + 4j, second_pole)
    ]
    output = np.hstack(halves) + np.random.default_rng(0).normal(0, 1e-3, 800)
    result = inertia.modes({"time_s": np.arange(800) / 10, "u": np.tile(probe, 2), "p_mw": output}, input="u", order=2)
    assert [half[0].pole for half in result.diagnostics.halves] == pytest.approx([-0.3 + 4j, second_pole], abs=0.01)
    assert result.summary()["halves"][0]["agree"] is agree
    assert any("halves of the record disagree" in warning for warning in result.warnings) is not agree
