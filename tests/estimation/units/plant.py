"""Like machines, each a voltage behind a reactance, on a line to a restless grid: integrated with no linearisation."""

import cmath

import numpy as np
import pandas as pd
from scipy.signal import lfilter

RATE, STEPS = 30, 4
MACHINE_MVA, MACHINE_MWS, KV = 250.0, 1000.0, 400 / np.sqrt(3)


def coloured(random, count, memory_s):
    keep = np.exp(-1 / (memory_s * RATE * STEPS))
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.standard_normal(count))


def grid_voltage(seconds, seed, unrest=1.0):
    random, count = np.random.default_rng([seed, 0]), round(seconds * RATE * STEPS)
    hertz = 0.004 * coloured(random, count, 2)
    angle = 2 * np.pi * np.cumsum(hertz) / (RATE * STEPS) + 3e-4 * coloured(random, count, 0.5)
    return (1 + unrest * 3e-4 * coloured(random, count, 1)) * np.exp(1j * unrest * angle)


def plant(seconds=120, *, output=0.8, emf=1.1, machines=2, along=0.0, turbine=3e-4, seed=0, unrest=1.0, forcing=0.0):
    """Return the voltage in pu, and the current in MVA at 1 pu, metered `along` the way from the machines to the grid.

    `machines` is their number, or a function of time that gives it. `output` is each one's, on its rating.
    """
    source, step = grid_voltage(seconds, seed, unrest), 1 / (RATE * STEPS)
    time = np.arange(source.size) * step
    count = machines(time) if callable(machines) else np.full(time.size, machines)
    noise = turbine * coloured(np.random.default_rng([seed, 1]), time.size, 1) + forcing * np.sin(
        2 * np.pi * 0.7 * time
    )
    own, line = 0.3, 0.06  # the line's is on one machine's rating
    angle, speed = np.arcsin(output * (own + line * count[0]) / emf), 0.0
    current = np.zeros(time.size, complex)
    for at, (grid, number, torque) in enumerate(zip(source.tolist(), count.tolist(), noise.tolist(), strict=True)):
        inside = cmath.rect(emf, angle)
        each = (inside - grid) / (1j * (own + line * number))
        current[at] = each * number
        speed += (
            step * (output + torque - (inside * each.conjugate()).real - 4 * speed) / (2 * MACHINE_MWS / MACHINE_MVA)
        )
        angle += step * 2 * np.pi * 50 * speed
    return source + 1j * line * (1 - along) * current, MACHINE_MVA * current


def solar(seconds=120, seed=0, droop=0.0):
    """A converter that follows the grid, under passing clouds."""
    source = grid_voltage(seconds, seed, 3)
    speed = np.gradient(np.unwrap(np.angle(source))) * RATE * STEPS / (2 * np.pi * 50)
    power = 0.7 + 2e-4 * coloured(np.random.default_rng([seed, 2]), source.size, 5)
    power -= droop * lfilter([0.02], [1, -0.98], speed)
    voltage = source * (1 + 0.1j * power)
    return voltage, MACHINE_MVA * np.conj(power / voltage)


def table(seed=0, **terminals):
    """What PMUs of the usual noise report of each terminal's (voltage, current)."""
    random, columns = np.random.default_rng([seed, 3]), {}
    for name, phasors in terminals.items():
        voltage, current = (each.reshape(-1, STEPS).mean(axis=1) for each in phasors)
        noise = random.standard_normal((2, voltage.size, 2)) @ [1, 1j]
        voltage, current = voltage + 2.5e-5 * noise[0], current + 1e-4 * np.abs(current).max() * noise[1]
        columns |= {
            "time_s": np.arange(voltage.size) / RATE,
            f"{name}:F (Hz)": 50 + np.gradient(np.unwrap(np.angle(voltage))) * RATE / (2 * np.pi),
            f"{name}:VM (kV)": KV * np.abs(voltage),
            f"{name}:VA (deg)": np.angle(voltage, deg=True),
            f"{name}:IM (A)": 1000 * np.abs(current) / (3 * KV),
            f"{name}:IA (deg)": np.angle(current, deg=True),
        }
    return pd.DataFrame(columns)
