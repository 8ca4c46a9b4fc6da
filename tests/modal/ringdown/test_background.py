import numpy as np
import pytest

import inertia
from inertia.grids import LoadStep, Scenario, Sensors


@pytest.mark.parametrize(("bus", "mw"), [("47", 250), ("16", 600), ("33", 150), ("25", 300)])
def test_ambient_noise_in_a_stable_grids_ringdown_is_not_called_growing(bus, mw):
    scenario = Scenario(70, 30, 4, 2, (LoadStep(bus, mw, 30),), Sensors(0.1, 0.1))
    recording = inertia.simulate("ieee68", scenario).recording
    for buses in ((24, 1, 5, 9), (13, 10, 11, 12), (24,)):
        modes = inertia.modes(recording, [f"f_bus{each}_hz" for each in buses]).modes
        assert all(mode.damping_percent > 0 for mode in modes)


def test_a_swing_that_truly_grows_out_of_the_background_is_still_unstable():
    time = np.arange(50 * 30) / 30
    since = (time - 30).clip(0)
    wave = np.exp(0.06 * since) * np.sin(2 * np.pi * 0.5 * since)
    recording = inertia.read({"time_s": time, "a": wave + 0.03 * np.random.default_rng(0).normal(size=time.size)})
    (mode,) = inertia.modes(recording).modes
    assert mode.unstable
    assert mode.pole == pytest.approx(0.06 + np.pi * 1j, abs=0.01)
