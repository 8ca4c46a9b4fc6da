import control
import numpy as np
import pytest

from inertia import RefusalError
from inertia.identification import ArmaxModel, d2c, hankel_singular_values, truncate

POINTS = 1j * np.logspace(-2, 2, 200)


def stable_system(seed, order=6):
    random = np.random.default_rng(seed)
    a = random.standard_normal((order, order))
    a -= (np.linalg.eigvals(a).real.max() + 0.3) * np.eye(order)
    return control.ss(a, random.standard_normal((order, 1)), random.standard_normal((1, order)), 0)


@pytest.mark.parametrize(
    "system", [*map(stable_system, range(3)), control.tf2ss([2], [1, 0]), control.tf2ss([1], [1, 3, 0])]
)
def test_d2c_inverts_c2d(system):
    found = d2c(control.c2d(system, 0.1))
    np.testing.assert_allclose(np.hstack([found.a, found.b]), np.hstack([system.A, system.B]), atol=1e-9)


def test_d2c_refuses_a_negative_real_pole():
    with pytest.raises(RefusalError, match="no continuous form"):
        d2c(control.tf([1], [1, 0.5], 0.1))


def test_the_state_space_form_has_the_response_of_the_polynomials():
    a, b, z = np.poly([0.99, 0.9, 0.5]), np.array([0, 1, -0.4, 0.2]), np.exp(0.01 * POINTS)
    found = ArmaxModel(a, b, np.ones(1), 0.1).to_state_space().to_control()
    np.testing.assert_allclose(found(z), np.polyval(b, z) / np.polyval(a, z), rtol=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_hankel_values_agree_with_slycot(seed):
    slycot, system = pytest.importorskip("slycot"), stable_system(seed)
    expected = slycot.ab09ad("C", "B", "N", 6, 1, 1, system.A, system.B, system.C)[-1]
    np.testing.assert_allclose(hankel_singular_values(system), expected, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("tolerance", [0.02, 0.1, 0.5])
@pytest.mark.parametrize("seed", range(5))
def test_truncation_keeps_within_its_error_bound(seed, tolerance):
    system = stable_system(seed, 8)
    reduction = truncate(system, tolerance)
    assert reduction.model.order < 8
    assert np.abs(system(POINTS) - reduction.model.to_control()(POINTS)).max() <= reduction.error_bound * (1 + 1e-9)


def test_truncation_keeps_an_integrator_with_its_residue():
    system = control.tf([2], [1, 0]) + control.tf([1], [1, 4])
    reduction = truncate(system)
    assert reduction.hankel_singular_values == pytest.approx([np.inf, 1 / 8])
    np.testing.assert_allclose(reduction.model.to_control()(POINTS), 2 / POINTS)
    np.testing.assert_allclose(truncate(system, 0).model.to_control()(POINTS), system(POINTS))
