import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.signal import lfilter

from benchmarks.ringdown import NOISE, THREE_MODES, cramer_rao, noisy, pole_errors, wave
from inertia.errors import InputError, RefusalError
from inertia.modal.ringdown import METHODS, MultistageSettings, ringdown_modes
from inertia.modal.ringdown.multistage import published_search

CLEAN = wave(THREE_MODES)
TIME_S = np.arange(600) / 30


def poles(fit):
    return np.array([mode.pole for mode in fit.modes])


@pytest.mark.parametrize("order", [None, 6])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_recovers_the_three_mode_signal(method, order):
    fit = ringdown_modes(CLEAN, 100, method, order)
    found = [(m.amplitudes[0], m.pole.real, m.pole.imag, np.radians(m.phases_deg[0])) for m in fit.modes]
    np.testing.assert_allclose(found, THREE_MODES, atol=1e-4)
    assert np.sum((fit.fitted - CLEAN) ** 2) < 4.8e-8


def test_the_search_without_polish_reaches_the_published_first_stage():
    searches = [MultistageSettings((-2.5651, 0), (0, 10), polish=False, seed=seed) for seed in range(5)]
    errors = [np.sum((ringdown_modes(CLEAN, 100, "multistage", 2, search=s).fitted - CLEAN) ** 2) for s in searches]
    assert min(errors) == pytest.approx(70.78, rel=0.01)


def test_the_search_without_polish_finds_a_lone_mode_within_its_bounds_only():
    values = np.exp((-0.2 + 3j) * TIME_S).real
    free = ringdown_modes(values, 30, "multistage", 2, search=MultistageSettings(polish=False))
    assert poles(free) == pytest.approx([-0.2 + 3j], abs=2e-3)
    bound = ringdown_modes(values, 30, "multistage", 2, search=MultistageSettings((-1, -0.22), polish=False))
    assert poles(bound).real == pytest.approx([-0.22], abs=2e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_growing_mode_is_unstable_and_keeps_its_shape(method):
    shape = np.array([1, -0.5, 0.3j])
    values = 60 + 0.01 * (shape[:, None] * np.exp((0.1 + 4j) * TIME_S)).real
    (mode,) = ringdown_modes(values + np.random.default_rng(0).normal(0, 1e-4, values.shape), 30, method).modes
    assert mode.unstable
    assert mode.pole == pytest.approx(0.1 + 4j, abs=2e-3)
    np.testing.assert_allclose(mode.shape, 0.01 * shape, atol=2e-4)


@pytest.mark.parametrize("method", METHODS)
def test_white_noise_gives_no_mode(method):
    for seed in range(40 if method == "varpro" else 2):
        assert not ringdown_modes(np.random.default_rng(seed).normal(size=(1 + seed % 3, 600)), 30, method).modes


def test_the_default_nears_the_cramer_rao_bound_with_no_order_given():
    fits = [ringdown_modes(noisy(CLEAN, NOISE, seed), 100) for seed in range(100)]
    assert {len(fit.modes) for fit in fits} == {3}
    rms = np.sqrt(np.mean([pole_errors(poles(fit), THREE_MODES) ** 2 for fit in fits], axis=0))
    assert np.all(rms < 1.2 * cramer_rao(THREE_MODES, NOISE))


def test_the_default_reaches_the_optimum_that_scipy_finds_from_the_truth():
    values = noisy(CLEAN, NOISE, 1)
    best = least_squares(lambda x: wave(x[:12].reshape(3, 4)) + x[12] - values, np.append(THREE_MODES, 0))
    assert np.sum((ringdown_modes(values, 100).fitted - values) ** 2) == pytest.approx(2 * best.cost, rel=1e-5)


@pytest.mark.parametrize("memory", [0.0, 0.8])
def test_intervals_hold_the_truth_in_white_and_coloured_noise(memory):
    pole, held = -0.2 + 3j, []
    for seed in range(100):
        noise = lfilter([1], [1, -memory], np.random.default_rng(seed).normal(0, 0.02, TIME_S.size))
        mode = ringdown_modes(np.exp(pole * TIME_S).real + noise, 30).modes[0]
        truths = pole.imag / (2 * np.pi), -100 * pole.real / abs(pole)
        intervals = mode.frequency_interval_hz, mode.damping_interval_percent
        held += [low < truth < high for truth, (low, high) in zip(truths, intervals, strict=True)]
    assert 0.88 <= np.mean(held) <= 0.99


def test_a_growing_mode_is_listed_beside_a_decaying_one_and_a_drift():
    values = np.exp(np.outer([-0.2 + 3j, 0.15 + 4j, -0.2], TIME_S)).real.T @ [1, 0.02, 3]
    assert poles(ringdown_modes(noisy(values, 0.01, 0), 30)) == pytest.approx([-0.2 + 3j, 0.15 + 4j], abs=0.01)


def test_a_drift_is_fitted_but_not_listed():
    fit = ringdown_modes(50 - np.exp(-0.2 * TIME_S) + 0.1 * np.exp((-0.1 + 5j) * TIME_S).real, 30)
    assert poles(fit) == pytest.approx([-0.1 + 5j])
    assert fit.fit_percent > 99.99


def test_a_fast_mode_is_not_folded_by_the_block_means():
    true = np.array([(1, -0.2, 3, 0), (0.3, -0.3, 2 * np.pi * 13, 1)])
    assert np.abs(pole_errors(poles(ringdown_modes(noisy(wave(true), 0.01, 0), 100)), true)).max() < 0.02


def test_weights_decide_which_channel_leads():
    values = np.exp(np.outer([-0.1 + 3j, -0.1 + 7j], TIME_S)).real * [[1000], [1]]
    assert ringdown_modes(values, 30, weights=[1e-3, 2]).modes[0].pole == pytest.approx(-0.1 + 7j)


@pytest.mark.parametrize(
    ("values", "order", "reason"),
    [
        (CLEAN[:10], None, "too short"),
        (CLEAN[:50], 40, "lower order"),
        (np.full(99, 0.1), None, "constant"),
        (np.append(CLEAN, np.nan), None, "missing"),
    ],
)
def test_unfit_values_are_refused(values, order, reason):
    with pytest.raises(RefusalError, match=reason):
        ringdown_modes(values, 100, order=order)


def test_an_unknown_method_is_an_input_error():
    with pytest.raises(InputError, match="varpro"):
        ringdown_modes(CLEAN, 100, "fourier")


def test_the_published_search_owes_its_result_to_its_epochs():
    values = np.exp((-0.2 + 3j) * TIME_S).real
    one, many = (published_search(values, 30, 2, MultistageSettings(epochs=epochs))[0] for epochs in (1, 500))
    assert many.poles == pytest.approx([-0.2 + 3j], abs=2e-3)
    assert one.error > 1000 * many.error
    assert poles(ringdown_modes(50 + values, 30, "multistage-published", 2)) == pytest.approx([-0.2 + 3j], abs=0.01)


def test_a_harmonic_of_a_ringdown_is_no_mode():
    swing = np.exp((-0.15 + 3j) * TIME_S).real
    assert poles(ringdown_modes(noisy(swing + 0.2 * swing**2, 1e-3, 0), 30)) == pytest.approx([-0.15 + 3j], abs=0.01)
