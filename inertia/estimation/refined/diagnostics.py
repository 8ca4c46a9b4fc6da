"""What the refined estimator shows of its fit."""

from dataclasses import dataclass
from typing import Any

from inertia.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class RefinedDiagnostics:
    """The evidence behind a refined estimate.

    Attributes
    ----------
    time_s, power, speed, simulated : array
        The fitted band of the signals as per-unit deviations, and the model's answer to that power.
    frequency_hz, apparent_inertia_s, model_inertia_s : array
        ``Im(−ΔPe/Δω) / 2Ω`` as the pilot shows it, and as the model gives it for the centre of inertia.
    influence : array
        The fraction that each of those frequencies has in deciding H.
    inertia_grid_s, inertia_probability : array
        Values of H, and the probability that the truth lies under each.
    governor_probability : float
        That the data hold a lagging governor.
    pilot_error : float
        How far the pilot lies from the modelled COI at 0.08 to 0.35 Hz, as a fraction of its rms amplitude.
    time_shift_s : float
        How late the frequency is against the power. It was taken out.
    dead_band_pu : float
        The governors' dead band, or 0 if none showed.
    pmu_weights : tuple of float
        Each frequency channel's fraction in the centre of inertia.
    turbine_noise : float
        The rms of the frequency that the turbines' own noise causes at 0.08 to 0.35 Hz, as a fraction of the whole.
    from_angle : bool
        Whether the pilot's frequency was taken from its terminal's voltage angle.
    """

    time_s: Array
    power: Array
    speed: Array
    simulated: Array
    frequency_hz: Array
    apparent_inertia_s: Array
    model_inertia_s: Array
    influence: Array
    inertia_grid_s: Array
    inertia_probability: Array
    governor_probability: float
    pilot_error: float
    time_shift_s: float
    dead_band_pu: float
    pmu_weights: tuple[float, ...]
    turbine_noise: float = 0.0
    from_angle: bool = False

    @property
    def band_hz(self) -> tuple[float, float]:
        """The band that holds the middle 80 % of the influence on H."""
        low, high = self.frequency_hz[self.influence.cumsum().searchsorted([0.1, 0.9]).clip(0, self.influence.size - 1)]
        return float(low), float(high)

    def summary(self) -> dict[str, Any]:
        """The figures, as plain data."""
        keys: tuple[str, ...]
        keys = ("band_hz", "governor_probability", "pilot_error", "time_shift_s", "dead_band_pu", "pmu_weights")
        keys += ("turbine_noise", "from_angle")
        return {key: list(value) if isinstance(value := getattr(self, key), tuple) else value for key in keys}

    def __repr__(self) -> str:
        return "\n".join(
            [
                "Refined fit, decided mostly between {:.2f} and {:.2f} Hz".format(*self.band_hz),
                f"  probability of a lagging governor: {self.governor_probability:.2f}",
                f"  pilot's distance from the centre of inertia: {100 * self.pilot_error:.1f} %",
                f"  turbine noise in the frequency: {100 * self.turbine_noise:.1f} %",
                f"  frequency later than power by: {1000 * self.time_shift_s:.0f} ms",
                f"  weights of the frequency channels: {', '.join(f'{weight:.2f}' for weight in self.pmu_weights)}",
            ]
        )
