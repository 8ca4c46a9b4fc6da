import numpy as np
import pytest
from scipy import signal

import inertia
from inertia.cli import modes as modes_command
from inertia.grids import Scenario, Sensors, load_grid
from inertia.modal import METHODS, Mode, ambient_modes
from inertia.modal.amplitudes import fit_amplitudes

RATE = 30
TIME = np.arange(600 * RATE) / RATE
BUSES = [f"f_bus{bus}_hz" for bus in (24, 29, 13, 31, 14, 15, 16, 5)]


def resonance(seed, frequency_hz, damping):
    """White noise through one pair of poles, at unit variance."""
    root = np.exp(2 * np.pi * frequency_hz * (1j - damping / np.sqrt(1 - damping**2)) / RATE)
    values = signal.lfilter(
        [1], np.poly([root, root.conjugate()]).real, np.random.default_rng(seed).normal(size=TIME.size)
    )
    return values / values.std()


def two_modes(seed):
    noise = 0.2 * np.random.default_rng(seed).normal(size=(3, TIME.size))
    slow, fast = resonance(100 + seed, 0.45, 0.04), resonance(200 + seed, 1.1, 0.07)
    return np.outer([2, -1, 0.5], slow) + np.outer([0.2, 0.5, -0.7], fast) + noise


@pytest.fixture(scope="module")
def grid_record():
    return inertia.simulate("ieee68", Scenario(600, RATE, 5, 2, sensors=Sensors(0.1, 0.1)), seed=3).recording


def test_two_known_modes_are_found_with_their_shapes_and_sizes():
    slow, fast = ambient_modes(two_modes(0), RATE).modes
    assert (slow.frequency_hz, fast.frequency_hz) == pytest.approx((0.45, 1.1), rel=0.02)
    assert (slow.damping_percent, fast.damping_percent) == pytest.approx((4, 7), abs=1.5)
    np.testing.assert_allclose(slow.shape, np.sqrt(2) * np.array([2, -1, 0.5]), atol=0.2)
    assert (slow.kind, fast.kind) == ("inter-area", "local")


def test_intervals_hold_the_true_damping_about_as_often_as_they_claim():
    firsts = [ambient_modes(two_modes(seed), RATE).modes[0] for seed in range(40)]
    assert sum(low < 4 < high for low, high in (mode.damping_interval_percent for mode in firsts)) >= 35
    assert sum(low < 0.45 < high for low, high in (mode.frequency_interval_hz for mode in firsts)) >= 35
    assert np.median([np.ptp(mode.damping_interval_percent) for mode in firsts]) < 3


@pytest.mark.parametrize(("channels", "seconds"), [(1, 600), (3, 120), (8, 600), (20, 300)])
def test_white_noise_gives_nothing(channels, seconds):
    for seed in range(8):
        fit = ambient_modes(np.random.default_rng(seed).normal(size=(channels, seconds * RATE)), RATE)
        assert (fit.modes, fit.forced) == ((), ())


def test_the_grid_modes_match_its_eigenvalues(grid_record):
    result = inertia.modes(grid_record, BUSES)
    assert (result.method, result.forced, result.summary()["welch_agrees"]) == ("cca", (), True)
    for pole in load_grid("ieee68").modes(0.5, 0.8):
        found = min(result.modes, key=lambda mode: abs(mode.pole - pole))
        assert found.frequency_hz == pytest.approx(pole.imag / (2 * np.pi), rel=0.02)
        assert found.damping_percent == pytest.approx(-100 * pole.real / abs(pole), abs=1.5)


def test_an_angle_difference_shows_the_mode_through_wraps(grid_record):
    turns = np.cumsum(grid_record.values(["f_bus24_hz", "f_bus13_hz"]) - 59.98, axis=1) / RATE
    wrapped = (360 * turns + 180) % 360 - 180
    recording = inertia.read({"time_s": TIME, "A:VA (deg)": wrapped[0], "B:VA (deg)": wrapped[1]})
    first = inertia.modes(recording, "A:VA (deg)", reference="B:VA (deg)").modes[0]
    assert first.frequency_hz == pytest.approx(0.6255, rel=0.02)
    assert first.damping_percent == pytest.approx(2.4, abs=1.5)


@pytest.mark.parametrize("tone_hz", [0.3, 0.452, 1.6])
def test_a_tone_is_forced_and_leaves_the_modes_as_they_were(tone_hz):
    tone = np.outer([0.3, 1.0, 0.1], np.cos(2 * np.pi * tone_hz * TIME))
    plain, fit = ambient_modes(two_modes(1), RATE), ambient_modes(two_modes(1) + tone, RATE)
    (forced,) = fit.forced
    assert forced.frequency_hz == pytest.approx(tone_hz, abs=1e-3)
    assert np.argmax(forced.source_scores) == 1
    assert fit.modes[0].damping_percent == pytest.approx(plain.modes[0].damping_percent, abs=1)


def test_a_lightly_damped_mode_is_not_called_forced():
    fits = [
        ambient_modes(resonance(seed, 0.6, 0.01) + 0.1 * resonance(seed + 50, 1.3, 0.3), RATE) for seed in range(20)
    ]
    assert sum(bool(fit.forced) for fit in fits) <= 1


def test_the_spectrum_is_a_density_that_integrates_to_the_variance():
    fit = ambient_modes(3 * resonance(0, 0.6, 0.05), RATE)
    assert np.trapezoid(fit.spectrum[0], fit.spectrum_hz) == pytest.approx(9, rel=0.1)
    assert fit.spectrum_hz[fit.spectrum[0].argmax()] == pytest.approx(0.6, abs=0.04)


def test_the_amplitude_fit_returns_a_closed_form():
    time = TIME[:300]
    wave = 1.5 * np.exp(-0.2 * time) * np.cos(3 * time + 0.7)
    fit = fit_amplitudes(wave + 4, RATE, np.array([-0.2 + 3j, 0]))
    np.testing.assert_allclose(fit.shapes[:, 0], [1.5 * np.exp(0.7j), 4])
    assert fit.energies[0, 0] == pytest.approx(wave @ wave)
    assert Mode.of_pole(-0.2 + 3j, fit.shapes[0], 1).pole == pytest.approx(-0.2 + 3j)


def test_the_command_offers_every_method():
    assert set(modes_command.METHODS) == set(METHODS)


def test_the_command_flags_poor_damping_and_draws(cli, tmp_path):
    from inertia.io import write

    write(inertia.read({"time_s": TIME, **dict(zip("abc", two_modes(0), strict=True))}), tmp_path / "a.parquet")
    answer = cli("modes", tmp_path / "a.parquet", "--least-damping", 5.5, "--plot", tmp_path / "a.png", "--json").json
    assert [mode["poorly_damped"] for mode in answer["modes"]] == [True, False]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert cli("modes", tmp_path / "a.parquet", "--end", 20, "--method", "cca").code == 3


def test_outside_records_of_sustained_oscillations(shared, cli):
    (forced,) = cli("modes", shared / "outside/salo-forced.csv.gz", "--json").json["forced"]
    assert (forced["frequency_hz"], forced["source"]) == (pytest.approx(0.38197, abs=1e-3), "node8")
    first = cli("modes", shared / "outside/isone-oscillation.csv.gz", "--json").json["modes"][0]
    assert first["frequency_hz"] == pytest.approx(1.13, abs=0.01)


def test_a_light_mode_in_a_minute_of_data_is_no_tone(grid_record):
    windows = np.split(grid_record.values(BUSES), 10, axis=1)
    assert not any(ambient_modes(window, RATE).forced for window in windows)


def test_two_close_tones_are_both_found_and_a_harmonic_goes_with_its_own():
    waves = np.cos(2 * np.pi * np.outer([0.6, 0.72, 1.8], TIME[:1800]))
    fit = ambient_modes(np.array([1, 0.7, 0.2]) @ waves + np.random.default_rng(0).normal(0, 0.05, 1800), RATE)
    assert [each.frequency_hz for each in fit.forced] == pytest.approx([0.6, 0.72], abs=0.003)
    assert fit.forced[0].harmonics_hz == pytest.approx((1.8,), abs=0.003)
    assert not fit.modes


@pytest.mark.parametrize("size", [0, 0.5])
def test_a_mode_above_the_band_is_hinted_at(size):
    result = inertia.modes({"time_s": TIME, "a": two_modes(0)[0] + size * resonance(7, 3.2, 0.02)})
    assert any("peak at 3.20 Hz" in warning for warning in result.warnings) == bool(size)


def test_block_rows_can_be_set():
    recording = inertia.read({"time_s": TIME, "a": two_modes(0)[0]})
    own, many = (inertia.modes(recording, block_rows=rows).modes[0] for rows in (None, 80))
    assert many.pole != own.pole
    assert many.frequency_hz == pytest.approx(0.45, rel=0.02)
    with pytest.raises(inertia.RefusalError, match="too short for 200 block rows"):
        inertia.modes(recording.between(0, 100), block_rows=200)
