"""One machine with a governor, solved by SciPy: a truth that shares no code with the package."""

import numpy as np
from scipy import signal

import inertia

RATE = 30


def respond(power_mw, inertia_s=300.0, damping=150.0, gain=0.0):
    """The frequency, in Hz, that answers a deviation of power. The governor is a reheat steam turbine."""
    lags = np.polymul([0.4, 1], [7, 1])
    impedance = np.polyadd(np.polymul([2 * inertia_s, damping], lags), gain * np.array([2.1, 1]))
    return 60 * (1 + signal.lsim((-lags, impedance), power_mw / 100, np.arange(power_mw.size) / RATE)[1])


def ambient_power(seed, seconds=600, mw=10.0):
    keep = np.exp(-1 / (2 * RATE))
    white = np.random.default_rng(seed).standard_normal(seconds * RATE)
    return mw * signal.lfilter([np.sqrt(1 - keep**2)], [1, -keep], white)


def step_power(mw=80.0, seconds=40):
    return mw * (np.arange(seconds * RATE) >= 10 * RATE)


def record(frequency_hz, power_mw, noise=1.0, **others):
    """A recording with 0.1 mHz and 0.1 MW of sensor noise, times ``noise``."""
    random = np.random.default_rng(99)
    columns = {"time_s": np.arange(power_mw.size) / RATE}
    for name, values in {"f_hz": frequency_hz, **others}.items():
        columns[name] = values + noise * 1e-4 * random.standard_normal(values.size)
    return inertia.read(columns | {"p_mw": 900 + power_mw + noise * 0.1 * random.standard_normal(power_mw.size)})


def two_areas(seed, turbine_mw, seconds=600, load_mw=10.0, other_load_mw=20.0, probe_mw=0.0):
    """An area of H = 100 s with a noisy turbine, tied to one of 400 s. Return Hz, then MW, by name.

    Each has its own random load. The tie's stiffness puts the mode between them at 0.55 Hz.
    """
    own, other, turbine = (ambient_power(3 * seed + 100 + n, seconds, 1.0) for n in range(3))
    own, other, turbine, probe = load_mw * own, other_load_mw * other, turbine_mw * turbine, probe_mw + 0 * own
    small, large, stiffness = 200, 800, 160 * (2 * np.pi * 0.55) ** 2
    # The states are the two speeds and the tie's flow.
    slopes = [[-0.5, 0, -1 / small], [0, -0.5, 1 / large], [stiffness, -stiffness, 0]]
    system = (slopes, [[1 / small, 0], [0, 1 / large], [0, 0]], np.eye(3), np.zeros((3, 2)))
    pushes = np.column_stack([turbine + probe - own, -other]) / 100
    speed, _, tie = signal.lsim(system, pushes, np.arange(own.size) / RATE)[1].T
    powers = {"p_mw": 900 + own - probe + 100 * tie, "tie_mw": 100 + 100 * tie, "load_mw": 800 + own, "probe_mw": probe}
    return {"time_s": np.arange(own.size) / RATE, "f_hz": 60 * (1 + speed)} | powers
