import numpy as np
import pytest

import inertia
from inertia.grids import Modulation, Scenario, load_grid
from inertia.recording import Channel

RATE, TRUTH_S = 10, 1000.0
TIME_S = np.arange(600 * RATE) / RATE


def tones(*frequencies_hz):
    return sum(10 * np.sin(2 * np.pi * hz * TIME_S + at**2) for at, hz in enumerate(frequencies_hz))


SIX = tones(0.053, 0.11, 0.157, 0.21, 0.303, 0.45)
RANDOM_SEQUENCE = 40 * np.repeat(np.random.default_rng(1).choice([-1.0, 1.0], 600), RATE)


def system(probe_mw, metered_mw=None, damping=0.1, apart=0.0):
    """One machine with a reheat governor and noisy load, solved in the frequency domain. Two PMUs swing ``apart``."""
    s = 2j * np.pi * np.fft.rfftfreq(TIME_S.size, 1 / RATE)
    load = 20 * np.fft.rfft(np.random.default_rng(0).standard_normal(TIME_S.size)) / (1 + 3 * s)
    impedance = 2 * TRUTH_S * (s + damping + 2 * (1 + 2 * s) / (1 + 7 * s) / (1 + 0.4 * s))
    speed = (np.fft.rfft(probe_mw) - load) / 100 / impedance
    rows = [60 + 60 * np.fft.irfft(speed * (1 + sign * apart * s / (1 + s / 20))) for sign in (1, -1)]
    channels = [Channel("f1", "frequency", "Hz"), Channel("f2", "frequency", "Hz"), Channel("battery", "power", "MW")]
    return inertia.Recording.from_arrays(
        np.array([*rows, probe_mw if metered_mw is None else metered_mw]), channels, RATE
    )


@pytest.mark.parametrize("probe_mw", [SIX, RANDOM_SEQUENCE], ids=["tones", "random sequence"])
def test_a_modulation_gives_the_system_s_inertia(probe_mw):
    result = inertia.estimate(system(probe_mw), "f*", probe="battery")
    assert result.method == "probe"
    assert result.inertia_s == pytest.approx(TRUTH_S, rel=0.12)
    assert result.inertia_interval_s[0] < TRUTH_S < result.inertia_interval_s[1]


def test_a_probe_s_own_tones_are_not_forced_oscillations():
    result = inertia.estimate(system(3 * SIX + 3 * tones(0.77), 3 * SIX), "f*", probe="battery")
    assert [each.frequency_hz for each in result.forced] == pytest.approx([0.77], abs=0.005)


@pytest.mark.parametrize(
    ("recording", "cause"),
    [
        (lambda: system(SIX, -SIX), "sign is reversed"),
        (lambda: system(0 * SIX, SIX), "hardly shows"),
        (lambda: system(tones(0.3)), "fewer than two tones"),
        (lambda: system(tones(0.04, 0.09)), "governors rule them all"),
        (lambda: system(SIX, apart=1.0), "does not move as one"),
        (lambda: system(SIX, damping=5), "No tone"),
        (lambda: system(SIX).between(0, 40), "too short"),
    ],
)
def test_a_probe_that_cannot_show_inertia_is_refused(recording, cause):
    with pytest.raises(inertia.RefusalError, match=cause):
        inertia.estimate(recording(), "f*", probe="battery")


def test_a_simulated_modulation_is_picked_up_by_the_machines_and_by_no_feeder():
    scenario = Scenario(20, 30, 0, events=(Modulation("4", 7, (0.2, 0.5)),), feeders=True)
    recording = inertia.simulate(load_grid("ieee39").with_load_exponent(0), scenario).recording
    injected = recording.values(["modulation_mw"])[0]
    assert np.abs(np.fft.rfft(injected))[[4, 10]] / 300 == pytest.approx([7, 7], rel=0.01)
    generated = recording.values(recording.select("p_g*")).sum(axis=0)
    assert np.polyfit(injected, generated, 1)[0] == pytest.approx(-1, abs=0.06)  # the rest is in the lines' losses
    assert np.ptp(recording.values(["load_bus4_mw"])) < 1e-6
    with pytest.raises(inertia.InputError, match="half the rate"):
        Scenario(20, 30, events=(Modulation("4", 7, (16,)),))


def test_the_commands_simulate_estimate_report_and_track_a_modulation(cli, tmp_path):
    record, areas, report = tmp_path / "probe.parquet", tmp_path / "grid.toml", tmp_path / "probe.html"
    made = cli("simulate", "ieee39", "--modulate", 16, "--load-noise-mw", 1, "--rate", 10, "--out", record, "--json")
    areas.write_text(
        '[area.all]\nfrequency = ["f_bus1_hz", "f_bus9_hz", "f_bus3_hz"]\nprobe = "modulation_mw"\nvoltage = "v_bus*"'
    )
    found = cli(
        "estimate", record, "--areas", areas, "--report", report, "--save", tmp_path / "saved.json", "--json"
    ).json
    low, high = found["inertia_interval_s"]
    assert low < made.json["system_inertia_s"] < high
    assert "a known modulation" in report.read_text(encoding="utf-8")
    assert inertia.Estimate.load(tmp_path / "saved.json").inertia_s == found["inertia_s"]
    tracked = inertia.track(record, "f_bus?_hz", probe="modulation_mw", voltage="v_bus*", window_s=150, step_s=150)
    bounds = tracked["inertia_interval_s"].values.reshape(-1, 2)
    assert [low < made.json["system_inertia_s"] < high for low, high in bounds] == [True, True]
