"""Modes of Kundur's two-area grid from two probing pulses, against its eigenvalues, as sensor noise grows."""

import time

import numpy as np

import inertia
from benchmarks.harness import hardware, run, table
from inertia.arrays import Array
from inertia.grids import Probe, Scenario, Sensors, load_grid
from inertia.modal import probing_modes

DURATION_S, RATE_HZ = 82, 50
COLUMNS = ((0.0, True), (0.001, True), (0.01, True), (0.01, False))  # the noise in MW, and whether wavelets denoise
SEEDS = range(1, 6)
BAND_HZ, MAX_DAMPING_PERCENT = (0.1, 2.5), 50  # what the method reports as a mode
NEAR = 0.06  # a pole this close to an eigenvalue, as a fraction of its size, is that mode


def _damping(poles: Array) -> Array:
    return -100 * poles.real / np.abs(poles)


def _fit(noise_mw: float, seed: int, wavelets: bool) -> tuple[Array, float]:
    """The poles of the modes that are found in the lines' flows, and the CPU seconds that the fit took."""
    scenario = Scenario(
        DURATION_S, RATE_HZ, 0, events=(Probe(("1", "3")),), sensors=Sensors(power_noise_mw=noise_mw), phasors=True
    )
    recording = inertia.simulate("kundur", scenario, seed=seed).recording
    started = time.process_time()
    probe, flows = recording.values(["probe_pu"])[0], recording.values(recording.select("L*"))
    result = probing_modes(probe, flows, RATE_HZ, wavelets=wavelets)
    return np.array([mode.pole for mode in result.modes]), time.process_time() - started


def _worst(pole: complex, found: list[Array]) -> str:
    nearest = np.array([poles[np.argmin(np.abs(poles - pole))] for poles in found if poles.size], complex)
    hits = nearest[np.abs(nearest - pole) < NEAR * abs(pole)]
    if not hits.size:
        return "missed"
    frequency, damping = 100 * (hits.imag / pole.imag - 1), _damping(hits) - _damping(np.array(pole))
    missed = f", missed in {len(found) - hits.size}" if hits.size < len(found) else ""
    return f"{np.abs(frequency).max():.2f} / {np.abs(damping).max():.2f}{missed}"


def tables() -> dict[str, str]:
    """Score the mode nearest to each oscillating eigenvalue."""
    fits = [[_fit(mw, seed, wavelets) for seed in (SEEDS if mw else SEEDS[:1])] for mw, wavelets in COLUMNS]
    poles = load_grid("kundur").poles
    frequency_hz = poles.imag / (2 * np.pi)
    poles = poles[(frequency_hz > BAND_HZ[0]) & (frequency_hz < BAND_HZ[1])]
    rows = [
        (
            f"{pole.imag / (2 * np.pi):.3f} Hz, {_damping(pole):.1f} %",
            *(_worst(pole, [found for found, _ in level]) for level in fits),
        )
        for pole in sorted(poles[_damping(poles) < MAX_DAMPING_PERCENT], key=np.imag)
    ]
    header = (
        "eigenvalue",
        *(f"{mw:g} MW" + ", no wavelets" * (not wavelets) if mw else "no noise" for mw, wavelets in COLUMNS),
    )
    return {
        "probing": f"{table(header, rows)}\n\nEach cell is the worst error of {len(SEEDS)} records, as % of frequency "
        f"/ points of damping, with that much noise on each line's flow. The rows are all the eigenvalues from "
        f"{BAND_HZ[0]:g} to {BAND_HZ[1]:g} Hz with under {MAX_DAMPING_PERCENT} % damping. A fit takes up to "
        f"{max(seconds for level in fits for _, seconds in level):.1f} s of CPU. {hardware()}."
    }


if __name__ == "__main__":
    run(tables, __doc__)
