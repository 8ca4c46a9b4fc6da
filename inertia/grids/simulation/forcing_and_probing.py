"""Signals that enter a grid through its machines: forced oscillations, probing pulses and turbine noise."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.grids.model import BASE_MVA, Grid
from inertia.grids.simulation.scenario import Forcing, Probe, Scenario
from inertia.recording import Channel

PROBE_CHANNEL = Channel("probe_pu", "other", "pu")


@dataclass(frozen=True, eq=False)
class Injections:
    """``columns @ signals[frame]`` is added to dx/dt through each frame. ``probe`` is the signal that is recorded."""

    columns: Array
    signals: Array
    probe: Array | None


def injections_of(grid: Grid, scenario: Scenario, warm_up: int, frames: int, random: np.random.Generator) -> Injections:
    """The scenario's forcings, probe and turbine noise, from the start of the warm-up."""
    events = [event for event in scenario.events if isinstance(event, Forcing | Probe)]
    columns, signals = np.zeros((grid.order, len(events))), np.zeros((warm_up + frames, len(events)))
    frame, rate_hz, probe = np.arange(-warm_up, frames), scenario.rate_hz, None
    for column, signal, event in zip(columns.T, signals.T, events, strict=True):
        if isinstance(event, Forcing):
            machine = grid.machines[grid.machine_indices([event.machine])[0]]
            column[machine.speed] = 1 / (2 * machine.inertia_s)
            if event.exciter_pu:
                column[:] = _reference(grid, event.machine)
            since_s = (frame + 0.5) / rate_hz - event.time_s
            signal[:] = (event.exciter_pu or event.mw / BASE_MVA) * np.sin(2 * np.pi * event.frequency_hz * since_s)
            signal[since_s < (0 if event.time_s else -np.inf)] = 0
        else:
            column[:] = sum(sign * _reference(grid, name) for sign, name in zip((1, -1), event.machines, strict=False))
            for half in (0, frames // 2):
                since = frame - half - round(event.time_s * rate_hz)
                # A frame holds the pulse's mean over it, so the area is right at any rate.
                signal += event.pu * (since >= 0) * np.clip(event.width_s * rate_hz - since, 0, 1)
            probe = signal
    if scenario.turbine_noise:
        torques = np.zeros((grid.order, len(grid.machines)))
        for column, machine in zip(torques.T, grid.machines, strict=True):
            column[machine.speed] = scenario.turbine_noise * abs(machine.output.real) / (2 * machine.inertia_s)
        noise = coloured_noise(random, (frame.size, len(grid.machines)), scenario.turbine_memory_s * rate_hz)
        columns, signals = np.hstack([columns, torques]), np.hstack([signals, noise])
    return Injections(columns, signals, probe)


def coloured_noise(random: np.random.Generator, shape: tuple[int, int], memory_frames: float) -> Array:
    """Independent columns of unit variance, whose correlation falls by e in ``memory_frames``; white if that is 0."""
    keep = np.exp(-1 / memory_frames) if memory_frames else 0.0
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.standard_normal(shape), axis=0)


def _reference(grid: Grid, machine: str) -> Array:
    index = grid.machine_indices([machine])[0]
    if grid.references is None or not grid.references[:, index].any():
        raise InputError(f'Machine "{machine}" of {grid.name} has no voltage regulator to probe; choose another.')
    return grid.references[:, index]
