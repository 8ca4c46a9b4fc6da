import numpy as np
import pytest
from scipy import optimize

from inertia.modal.probing.pole_residue import Excitation
from inertia.modal.ringdown.damped_waves import DampedWaves
from inertia.modal.varpro import Projection, refine

NOISE = 1e-3
PROBE = np.random.default_rng(0).standard_normal(400)
POLES = np.array([-0.02 + 0.3j, -0.05, -0.03 + 0.7j])


@pytest.mark.parametrize("isotropic", [False, True])
@pytest.mark.parametrize(
    "basis", [DampedWaves(200), *(Excitation(PROBE, 1.0, np.arange(1, 101), at_rest) for at_rest in (True, False))]
)
def test_the_poles_and_their_deviations_are_those_of_scipy_fitting_every_parameter(basis, isotropic):
    random, terms = np.random.default_rng(1), basis.terms(POLES)
    coefficients, weights = 1 + random.random((2, len(terms))), random.uniform(0.5, 2, (2, terms.shape[1])) / NOISE
    signals = coefficients @ terms + random.standard_normal(weights.shape) / weights

    def misfit(point):
        poles = point[:3] + 1j * np.insert(point[3:5], 1, 0)
        return (weights * (signals - point[5:].reshape(2, -1) @ basis.terms(poles))).ravel()

    start = np.concatenate([POLES.real, POLES.imag[::2], coefficients.ravel()])
    expected = optimize.least_squares(misfit, start, x_scale="jac")
    deviations = np.sqrt(np.diag(np.linalg.inv(expected.jac.T @ expected.jac)))[:5]

    fit = refine(Projection.of(basis, signals, 1.02 * POLES, weights), isotropic=isotropic)
    assert np.all(np.abs(np.append(fit.poles.real, fit.poles.imag[::2]) - expected.x[:5]) < 0.2 * deviations)
    assert np.append(fit.deviations().real, fit.deviations().imag[::2]) == pytest.approx(deviations, rel=0.02)
