"""What imperfect PMUs make of a grid's true signals."""

import numpy as np
from scipy import signal

from inertia.arrays import Array
from inertia.conditioning.gaps import fill_short_gaps
from inertia.conditioning.phasors import unwrapped
from inertia.grids.model import BASE_MVA
from inertia.grids.simulation.forcing_and_probing import PROBE_CHANNEL
from inertia.grids.simulation.outputs import COI_PREFIX
from inertia.grids.simulation.scenario import Sensors
from inertia.grids.simulation.terminal_phasors import MEASURED, current_channels
from inertia.recording import Flag, Recording


def measure(true: Recording, sensors: Sensors, random: np.random.Generator, *, currents: bool = False) -> Recording:
    """Return a simulated recording as the sensors report it: filtered, noisy, rounded and with frames lost.

    With ``currents``, each machine's terminal gains its current phasor.
    """
    channels = list(true.channels.values())
    values = true.values(list(true.channels))
    measured = np.array([not channel.name.startswith((COI_PREFIX, PROBE_CHANNEL.name)) for channel in channels])
    quantity = np.array([channel.quantity for channel in channels])
    frequency, power = measured & (quantity == "frequency"), np.isin(quantity, ("power", "reactive_power"))
    voltage, angle = quantity == "voltage", quantity == "voltage_angle"
    terminals = [slice(row + 1 - len(MEASURED), row + 1) for row in np.flatnonzero(angle)]
    running = [(values[rows][0] != 0) | (values[rows][1] != 0) for rows in terminals]

    if sensors.filter_delay_ms:
        values[frequency] = _delayed(values[frequency], 1e-3 * sensors.filter_delay_ms * true.rate_hz)
    if sensors.frequency_noise_mhz or sensors.power_noise_mw:
        for rows, size in ((frequency, 1e-3 * sensors.frequency_noise_mhz), (power, sensors.power_noise_mw)):
            values[rows] += size * random.standard_normal((rows.sum(), values.shape[1]))
    if step_hz := 1e-3 * sensors.quantisation_mhz:
        values[frequency] = step_hz * np.rint(values[frequency] / step_hz)
    values[np.outer(measured, random.random(values.shape[1]) < sensors.missing_share)] = np.nan
    if sensors.voltage_noise_pu:
        values[voltage] += sensors.voltage_noise_pu * random.standard_normal((voltage.sum(), values.shape[1]))
        # A phasor's noise has no direction, so at 1 pu it turns the angle by as many radians.
        values[angle] += np.degrees(sensors.voltage_noise_pu) * random.standard_normal((angle.sum(), values.shape[1]))
    if currents or sensors.noisy_phasors:
        phasors = [_meter(values[rows], on, sensors, random) for rows, on in zip(terminals, running, strict=True)]
        if currents:
            values = np.vstack([values, *phasors])
            channels += [each for rows in terminals for each in current_channels(channels[rows.start].terminal)]

    flags = np.isnan(values).view(np.uint8)
    for row, flag in zip(values, flags, strict=True):
        flag[fill_short_gaps(row, true.rate_hz)] |= Flag.FILLED.value
    return Recording.from_arrays(
        values, channels, true.rate_hz, flags=flags, source=true.source, nominal_hz=true.nominal_hz
    )


def _meter(terminal: Array, running: Array, sensors: Sensors, random: np.random.Generator) -> Array:
    """Put phasor noise on a terminal's P, Q, voltage and angle, in place. Return its current and that one's angle."""
    active, reactive, size, angle = terminal
    white = random.standard_normal((4, size.size))
    current = (active - 1j * reactive) * (running / (BASE_MVA * size))  # its angle is from the voltage's
    level = np.abs(current[running & np.isfinite(size)]).sum() / max(1, np.sum(running & np.isfinite(size)))
    current += running * sensors.current_noise * level * (white[0] + 1j * white[1])
    turn = sensors.voltage_angle_noise_rad * white[2]
    size *= 1 + sensors.voltage_magnitude_noise * white[3]
    power = BASE_MVA * size * np.exp(1j * turn) * current.conj()
    phasor = np.array([np.abs(current), angle + np.degrees(unwrapped(np.angle(current + 0j), 2 * np.pi))])
    active[:], reactive[:] = power.real, power.imag
    angle += np.degrees(turn)
    return phasor


def _delayed(rows: Array, delay_frames: float) -> Array:
    """Apply a causal second-order Bessel low-pass, whose delay is nearly the same for every mode that it passes."""
    top, bottom = signal.bilinear(*signal.bessel(2, 1 / delay_frames, analog=True, norm="delay"))
    return rows[:, :1] + signal.lfilter(top, bottom, rows - rows[:, :1])
