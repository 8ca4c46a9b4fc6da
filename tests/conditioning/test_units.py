import numpy as np
import pytest

import inertia
from inertia.estimation import area_signals
from tests.machines import load_step

FRAME = load_step()
SPEED = FRAME.f_hz / 60 - 1


def signals(columns, **options):
    return area_signals(inertia.read({"time_s": FRAME.time_s, **columns}, **options))


@pytest.mark.parametrize(
    ("name", "values", "options"),
    [
        ("f_hz", 50 * (1 + SPEED), {}),
        ("freq", 60 * (1 + SPEED), {}),
        ("freq", 120 * np.pi * (1 + SPEED), {}),
        ("speed_pu", 1 + SPEED, {}),
        ("speed_pu", SPEED, {"nominal_hz": 50}),
        ("f_mhz", 50_000 * SPEED, {"nominal_hz": 50}),
    ],
)
def test_every_form_of_frequency_gives_the_same_deviation(name, values, options):
    np.testing.assert_allclose(signals({name: values, "p_mw": FRAME.p_mw}, **options).pilot, SPEED, atol=1e-12)


@pytest.mark.parametrize(("name", "scale"), [("p_w", 1e6), ("p_kw", 1e3), ("p_gw", 1e-3), ("p_pu", 0.01)])
def test_every_unit_of_power_gives_the_same_per_unit_power(name, scale):
    np.testing.assert_allclose(signals({"f_hz": FRAME.f_hz, name: scale * FRAME.p_mw}).power, FRAME.p_mw / 100)


@pytest.mark.parametrize(
    ("columns", "flag"),
    [
        ({"freq": SPEED, "p_mw": FRAME.p_mw}, "`frequency_unit`"),
        ({"f_hz": 60 * SPEED, "p_mw": FRAME.p_mw}, "`nominal_hz`"),
        ({"f_hz": FRAME.f_hz, "power": FRAME.p_mw / 100}, "`power_unit`"),
    ],
)
def test_a_unit_in_doubt_is_asked_for(columns, flag):
    with pytest.raises(inertia.InputError, match=flag):
        signals(columns)
