"""The answer of a modal analysis."""

from dataclasses import dataclass
from typing import Any

from inertia.errors import InputError
from inertia.modal.ambient.fit import AmbientFit
from inertia.modal.energy_flow import EnergyFlow
from inertia.modal.input_signals import ModalSignals
from inertia.modal.mode import ForcedOscillation, Mode
from inertia.modal.probing.fit import ProbingFit
from inertia.modal.probing.halves import compare_halves
from inertia.modal.ringdown import RingdownFit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModalAnalysis:
    """The oscillations in a record, as `inertia.modes` returns them.

    Attributes
    ----------
    method : str
        One of `METHODS`, or ``"probing"``.
    modes : tuple of Mode
        Natural modes, the most dominant first. Their shapes are in the order of ``channels``.
    forced : tuple of ForcedOscillation
        These are not among ``modes``.
    energy_flow : tuple of EnergyFlow
        One for each forced, sustained or growing oscillation, if a terminal has P and an angle or frequency.
    least_damping_percent : float
        The damping ratio, in percent, under which a mode is flagged.
    warnings : tuple of str
        What was left out, and what to distrust.
    signals : ModalSignals
        The part of the record that was analysed.
    working : AmbientFit, RingdownFit or ProbingFit
        The same as ``diagnostics``.

    Examples
    --------
    >>> import numpy as np, inertia
    >>> t = np.arange(600) / 30
    >>> result = inertia.modes({"time_s": t, "p_mw": 400 + 20 * np.exp(-0.1 * t) * np.cos(2 * np.pi * 0.8 * t)})
    >>> result
    1 modes by varpro, from 0 to 19.97 s
      0.8000 Hz    1.99 %  inter-area, poorly damped
    >>> round(result.diagnostics.fit_percent)
    100
    """

    method: str
    modes: tuple[Mode, ...]
    forced: tuple[ForcedOscillation, ...] = ()
    energy_flow: tuple[EnergyFlow, ...] = ()
    least_damping_percent: float
    warnings: tuple[str, ...]
    signals: ModalSignals
    working: AmbientFit | RingdownFit | ProbingFit

    @property
    def diagnostics(self) -> AmbientFit | RingdownFit | ProbingFit:
        """What the method found on the way."""
        return self.working

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of the signals that were analysed."""
        return self.signals.names

    @property
    def window_s(self) -> tuple[float, float]:
        """The times of the first and the last sample that were analysed, in seconds."""
        signals = self.signals
        return signals.start_s, signals.start_s + (signals.values.shape[1] - 1) / signals.rate_hz

    def summary(self) -> dict[str, Any]:
        """Return what ``inertia modes --json`` prints."""
        return {
            "method": self.method,
            "modes": [mode.summary(self.channels, self.least_damping_percent) for mode in self.modes],
            "forced": [forced.summary(self.channels) for forced in self.forced],
            "energy_flow": [flow.summary() for flow in self.energy_flow],
            "poles": self.diagnostics.summary(self.channels) if isinstance(self.diagnostics, ProbingFit) else None,
            "halves": compare_halves(self.modes, getattr(self.diagnostics, "halves", ())),
            "channels": list(self.channels),
            "window_s": list(self.window_s),
            "fit_percent": getattr(self.diagnostics, "fit_percent", None),
            "welch_agrees": getattr(self.diagnostics, "welch_agrees", None),
            "warnings": list(self.warnings),
        }

    def reduced_model(self) -> Any:
        """After probing, the dominant poles as a ``control.StateSpace`` from the input to ``channels``."""
        if not isinstance(self.diagnostics, ProbingFit):
            raise InputError("Only probing gives a reduced model; name the probing signal with input=.")
        return self.diagnostics.reduced_model()

    def plot(self) -> Any:
        """Draw the fit or the stabilisation diagram, the spectrum and the mode shapes. Return the figure."""
        from inertia.modal.plotting import plot_modes

        return plot_modes(self.signals, self.diagnostics, self.modes, self.forced, self.method)

    def __repr__(self) -> str:
        lines = ["{} modes by {}, from {:.4g} to {:.4g} s".format(len(self.modes), self.method, *self.window_s)]
        for mode in self.modes:
            words = ", ".join(filter(None, (mode.kind, mode.verdict(self.least_damping_percent))))
            lines.append(f"  {mode.frequency_hz:.4f} Hz  {mode.damping_percent:6.2f} %  {words}")
        for forced in self.forced:
            lines.append(f"  {forced.frequency_hz:.4f} Hz  forced: {forced.summary(self.channels)['verdict']}")
        told = {forced.frequency_hz for forced in self.forced}
        flows = (flow for flow in self.energy_flow if flow.frequency_hz not in told)
        lines += [f"  {flow.frequency_hz:.4f} Hz  by energy flow, {flow.verdict}" for flow in flows]
        return "\n".join([*lines, *(f"warning: {warning}" for warning in self.warnings)])
