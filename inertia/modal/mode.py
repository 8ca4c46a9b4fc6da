"""The one type in which every modal estimator answers, and its twin for forced oscillations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from inertia.areas import POOR_DAMPING_PERCENT
from inertia.arrays import Z_95, Array

INTER_AREA_UNTIL_HZ, LOCAL_UNTIL_HZ = 1.0, 2.0
SUSTAINED_PERCENT = 1.0  # an unsteady forced oscillation passes for a mode with less damping than this


@dataclass(frozen=True, repr=False)
class Oscillation:
    """A frequency, with its amplitude and phase in each channel, in that channel's unit and in degrees."""

    frequency_hz: float
    amplitudes: tuple[float, ...]
    phases_deg: tuple[float, ...]

    @property
    def shape(self) -> Array:
        """The complex amplitudes."""
        return np.array(self.amplitudes) * np.exp(1j * np.radians(self.phases_deg))

    def _by_channel(self, channels: Sequence[str]) -> list[dict[str, Any]]:
        rows = zip(channels, self.amplitudes, self.phases_deg, strict=True)
        return [{"channel": name, "amplitude": size, "phase_deg": phase} for name, size, phase in rows]


@dataclass(frozen=True, repr=False)
class Mode(Oscillation):
    """A natural oscillation, ``A exp(σt) cos(ωt + φ)`` in each channel.

    Attributes
    ----------
    frequency_hz : float
        ``ω / 2π``.
    amplitudes : tuple of float
        A, in each channel's unit, at the start of a ringdown. For ambient data, that of a steady wave with the mode's
        mean power.
    phases_deg : tuple of float
        φ in each channel, in degrees.
    damping_percent : float
        The damping ratio, ``−100 σ / |σ + jω|``; negative if the mode grows.
    energy_share : float
        Its fraction of the energy of all the modes found.
    frequency_interval_hz, damping_interval_percent : (float, float) or None
        95 % intervals, where the method gives them.
    kind_by_shape : str or None
        ``"inter-area"`` or ``"local"``, where the shape shows which.

    Examples
    --------
    >>> import numpy as np
    >>> from inertia.modal import Mode
    >>> mode = Mode.of_pole(-0.2 + 4j, shape=np.array([1.0, -0.5]), energy_share=1.0)
    >>> mode
    <Mode 0.6366 Hz, 4.99 % damping, inter-area>
    >>> mode.phases_deg
    (0.0, 180.0)
    """

    damping_percent: float
    energy_share: float
    frequency_interval_hz: tuple[float, float] | None = None
    damping_interval_percent: tuple[float, float] | None = None
    kind_by_shape: str | None = None

    @classmethod
    def of_pole(cls, pole: complex, shape: Array, energy_share: float, spread: complex | None = None) -> "Mode":
        """Make a mode from its pole in 1/s. ``spread`` holds the standard deviations of the pole's two parts."""
        frequency_hz, damping = float(pole.imag / (2 * np.pi)), float(-100 * pole.real / abs(pole))
        intervals: tuple[tuple[float, float] | None, ...] = (None, None)
        if spread is not None:
            in_hz = Z_95 * float(spread.imag) / (2 * np.pi)
            in_points = Z_95 * 100 * float(pole.imag * np.hypot(pole.imag * spread.real, pole.real * spread.imag))
            in_points /= float(abs(pole)) ** 3
            intervals = (frequency_hz - in_hz, frequency_hz + in_hz), (damping - in_points, damping + in_points)
        return cls(frequency_hz, *polar(shape), damping, float(energy_share), intervals[0], intervals[1])

    @property
    def pole(self) -> complex:
        """σ + jω, in 1/s."""
        ratio = self.damping_percent / 100
        return 2 * np.pi * self.frequency_hz * complex(-ratio / np.sqrt(1 - ratio**2), 1)

    @property
    def kind(self) -> str:
        """``"inter-area"``, ``"local"`` or ``"intra-plant"``, by the shape, or else by frequency: 1 and 2 Hz."""
        if self.kind_by_shape:
            return self.kind_by_shape
        if self.frequency_hz < INTER_AREA_UNTIL_HZ:
            return "inter-area"
        return "local" if self.frequency_hz < LOCAL_UNTIL_HZ else "intra-plant"

    @property
    def unstable(self) -> bool:
        """Whether it grows, over the whole of its interval."""
        return max(self.damping_interval_percent or [self.damping_percent]) < 0

    def verdict(self, least_damping_percent: float = POOR_DAMPING_PERCENT) -> str:
        """As much as the interval supports: "unstable", "poorly damped", "may be poorly damped", or nothing."""
        if self.unstable:
            return "unstable"
        if max(self.damping_interval_percent or [self.damping_percent]) < least_damping_percent:
            return "poorly damped"
        return "may be poorly damped" if self.damping_percent < least_damping_percent else ""

    def summary(self, channels: Sequence[str], least_damping_percent: float = POOR_DAMPING_PERCENT) -> dict[str, Any]:
        """The mode as plain data."""
        return {
            "frequency_hz": self.frequency_hz,
            "damping_percent": self.damping_percent,
            "frequency_interval_hz": self.frequency_interval_hz and list(self.frequency_interval_hz),
            "damping_interval_percent": self.damping_interval_percent and list(self.damping_interval_percent),
            "energy_share": self.energy_share,
            "kind": self.kind,
            "poorly_damped": self.verdict(least_damping_percent) in ("unstable", "poorly damped"),
            "unstable": self.unstable,
            "verdict": self.verdict(least_damping_percent),
            "shape": self._by_channel(channels),
        }

    def __repr__(self) -> str:
        return f"<Mode {self.frequency_hz:.4g} Hz, {self.damping_percent:.3g} % damping, {self.kind}>"


@dataclass(frozen=True, repr=False)
class ForcedOscillation(Oscillation):
    """A steady oscillation with a periodic excitation.

    Attributes
    ----------
    frequency_hz : float
        That of the excitation.
    amplitudes, phases_deg : tuple of float
        In each channel, in its unit and in degrees.
    source_scores : tuple of float
        Each channel's fraction of the evidence that the excitation enters there, which need not be where the
        oscillation is largest. It is a hint, and often wrong.
    harmonics_hz : tuple of float
        The multiples and beats of it that were found.
    flow_verdict : str
        Where the energy flow puts its source, in words. Empty if no terminal has P and an angle or frequency.
    flow_source : str or None
        The terminal that this names, if any.

    Examples
    --------
    >>> import numpy as np
    >>> from inertia.modal import ambient_modes
    >>> values = np.random.default_rng(0).standard_normal((2, 3000))
    >>> values[1] += np.sin(2 * np.pi * 0.9 * np.arange(3000) / 5)
    >>> (forced,) = ambient_modes(values, rate_hz=5).forced
    >>> round(forced.frequency_hz, 3), forced.summary(["north", "south"])["source"]
    (0.9, 'south')
    """

    source_scores: tuple[float, ...]
    harmonics_hz: tuple[float, ...] = ()
    flow_verdict: str = ""
    flow_source: str | None = None

    def summary(self, channels: Sequence[str]) -> dict[str, Any]:
        """The oscillation as plain data, with one ``verdict`` on its source."""
        rows = [
            row | {"source_score": score}
            for row, score in zip(self._by_channel(channels), self.source_scores, strict=True)
        ]
        rows.sort(key=lambda row: -row["source_score"])
        hint = f"; the signals hint at {rows[0]['channel']}" * (len(rows) > 1)
        return {
            "frequency_hz": self.frequency_hz,
            "source": self.flow_source if self.flow_verdict else rows[0]["channel"],
            "source_by": "energy flow" if self.flow_verdict else "hint",
            "verdict": self.flow_verdict or f"its source cannot be told without a terminal's P and angle{hint}",
            "harmonics_hz": list(self.harmonics_hz),
            "largest": channels[int(np.argmax(self.amplitudes))],
            "ranking": rows,
        }

    def __repr__(self) -> str:
        return f"<ForcedOscillation {self.frequency_hz:.4g} Hz>"


def polar(shape: Array) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Complex amplitudes as sizes and phases in degrees."""
    return tuple(np.abs(shape).tolist()), tuple(np.angle(shape, deg=True).tolist())


def shape_match(first: Array, second: Array) -> Array:
    """The modal assurance criterion, from 0 to 1, of each row of ``first`` with each row of ``second``."""
    first, second = (
        np.atleast_2d(rows) / (np.linalg.norm(rows, axis=-1, keepdims=True) + 1e-300) for rows in (first, second)
    )
    return np.abs(first @ second.conj().T) ** 2
