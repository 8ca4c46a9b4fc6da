"""Records of one machine, ``2H dω/dt = −ΔPe − Dω``, solved in closed form."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def table(time, speed, power, nominal_hz=60):
    return pd.DataFrame({"time_s": time, "f_hz": nominal_hz * (1 + speed), "p_mw": 1000 + 100 * power})


def load_step(inertia=300, damping=150, nominal_hz=60, rate=30, duration=20):
    """80 MW more load from 5 s on."""
    time = np.arange(round(duration * rate)) / rate
    since = (time - 5).clip(0)
    fall = -np.expm1(-damping * since / (2 * inertia)) / damping if damping else since / (2 * inertia)
    return table(time, -0.8 * fall, 0.8 * (time >= 5), nominal_hz)


def ambient(inertia=300, damping=150, duration=300, rate=30, seed=0):
    """A white load, held from frame to frame."""
    power = 0.1 * np.random.default_rng(seed).standard_normal(duration * rate)
    keep = np.exp(-damping / (2 * inertia * rate))
    return table(np.arange(power.size) / rate, lfilter([0, (keep - 1) / damping], [1, -keep], power), power)
