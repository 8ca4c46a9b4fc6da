import numpy as np
import pytest
from scipy.signal import lfilter

from inertia import InputError, RefusalError
from inertia.identification import ArmaxModel, armax, check_residuals, fit_armax, sweep_orders

SYSTEMS = [([1, -0.9], [0, 0.5], [1, 0.4]), ([1, -1.5, 0.7], [0, 1, 0.5], [1, -0.6, 0.2])]


def record(a, b, c, size=4000):
    inputs, noise = np.random.default_rng(1).standard_normal((2, size))
    return inputs, lfilter(b, a, inputs) + 0.5 * lfilter(c, a, noise)


@pytest.mark.parametrize("engine", ["native", "sippy"])
@pytest.mark.parametrize("system", SYSTEMS)
def test_a_known_system_is_recovered(system, engine):
    if engine == "sippy":
        pytest.importorskip("sippy_unipi")
    model = sweep_orders(*record(*system), 0.1, [len(system[0]) - 1], 0, engine)[0].model
    for found, true in zip((model.a, model.b, model.c), system, strict=True):
        assert found == pytest.approx(true, abs=0.05)


@pytest.mark.parametrize("order", [1, 2, 5])
def test_the_gradient_matches_finite_differences(order):
    random = np.random.default_rng(order)
    inputs, outputs = random.standard_normal((2, 80))
    basis, point = armax._differences(order), random.uniform(-0.15, 0.15, 3 * order)

    def errors(parameters):
        a, b, c = parameters.reshape(3, order)
        model = ArmaxModel(np.append(1, a @ basis), np.append(0, b @ basis), np.append(1, c), 1)
        return model.prediction_errors(inputs, outputs)

    c = np.append(1, point[-order:])
    past = np.vstack([-basis @ armax._lags(outputs, order), basis @ armax._lags(inputs, order)])
    numeric = [(errors(point - nudge) - errors(point + nudge)) / 2e-6 for nudge in 1e-6 * np.eye(3 * order)]
    np.testing.assert_allclose(armax._Gradient(past, basis)(c, errors(point)), numeric, atol=1e-6)


def test_the_sweep_prefers_the_true_order_to_a_lower_one():
    low, true = sweep_orders(*record(*SYSTEMS[1]), 0.1, [1, 2])
    assert true.fit_percent > low.fit_percent + 20


@pytest.mark.parametrize(
    ("pole", "size", "reason"), [(1.02, 300, "unstable"), (-0.7, 300, "negative real"), (0.5, 6, "too few")]
)
def test_a_dropped_order_says_why(pole, size, reason):
    assert reason in sweep_orders(*record([1, -pole], [0, 1], [1], size), 0.1, [1])[0].dropped


def test_a_zero_input_and_an_unknown_engine_are_refused():
    with pytest.raises(RefusalError, match="zero throughout"):
        fit_armax(np.zeros(50), np.ones(50), 1, 0.1)
    with pytest.raises(InputError, match="native, sippy"):
        sweep_orders(np.ones(50), np.ones(50), 0.1, engine="other")


def test_each_residual_test_passes_noise_and_catches_its_own_fault():
    inputs, noise = np.random.default_rng(0).standard_normal((2, 2000))
    clean = check_residuals(noise, inputs)
    assert min(clean.whiteness_p, clean.normality_p, clean.independence_p) > 0.01
    assert check_residuals(lfilter([1], [1, -0.5], noise), inputs).whiteness_p < 1e-6
    assert check_residuals(noise**3, inputs).normality_p < 1e-6
    assert check_residuals(noise + 0.5 * np.roll(inputs, 3), inputs).independence_p < 1e-6
