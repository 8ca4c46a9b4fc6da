"""The answer for one area."""

import os
from dataclasses import dataclass
from typing import Any

from inertia.estimation.published import ArmaxDiagnostics
from inertia.estimation.refined import RefinedDiagnostics
from inertia.estimation.rocof import Rocof, rocof_after
from inertia.estimation.units import UnitEstimate
from inertia.io import result_json
from inertia.modal.mode import ForcedOscillation, Mode


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """An area's inertia and damping, with the diagnostics behind them.

    Attributes
    ----------
    method : str
        ``"units"``, ``"refined"``, ``"probe"`` or ``"armax"``.
    inertia_s : float
        H, on ``base_mva``.
    inertia_interval_s : (float, float) or None
        Its 95 % interval, if the method gives one.
    damping_pu, frequency_response_pu : float or None
        D, and D + 1/R, on ``base_mva``.
    fit_percent : float
        How much of the frequency the method's model reproduces in simulation.
    window_s : (float, float)
        The part of the record that was used. ``event_s`` is where its event starts, or None for ambient data.
    modes, forced : tuple of Mode, tuple of ForcedOscillation
        The oscillations in that part, the most dominant first. Their shapes are in the order of ``mode_channels``, in
        Hz, or per unit if the nominal frequency is unknown.
    armax : ArmaxDiagnostics or None
        Each step of the published pipeline, if it gave an answer.
    refined : RefinedDiagnostics or None
        The evidence of the refined method, or of the fit to a probe.
    units : tuple of UnitEstimate
        Each generator or plant, if they were measured one by one. H is then the sum over those on line.
    measured_percent : float or None
        How much of that sum is measured. The rest is by a register's nameplates.
    unmetered_mws, unmetered_interval_mws : float or None, (float, float) or None
        What the area holds besides, such as motors and small plants, as its boundary shows; and its 95 % interval.
    warnings : tuple of str
        Repairs to the record, and the method's caveats.

    Examples
    --------
    >>> import inertia
    >>> from inertia.grids import LoadStep, Scenario
    >>> step = Scenario(30, 30, load_noise_mw=0.5, events=(LoadStep("7", 60),), currents=True)
    >>> result = inertia.estimate(inertia.simulate("kundur", step).recording, units=["G1", "G2"])
    >>> low, high = result.kinetic_energy_interval_mws
    >>> low < 11_700 < high  # the truth
    True
    >>> round(result.rocof(200).rocof_hz_per_s, 1)
    0.4
    """

    method: str
    inertia_s: float
    inertia_interval_s: tuple[float, float] | None = None
    damping_pu: float | None
    frequency_response_pu: float | None
    fit_percent: float
    base_mva: float
    nominal_hz: float | None
    frequency_channels: tuple[str, ...]
    power_channels: tuple[str, ...]
    window_s: tuple[float, float]
    event_s: float | None
    warnings: tuple[str, ...] = ()
    modes: tuple[Mode, ...] = ()
    forced: tuple[ForcedOscillation, ...] = ()
    mode_channels: tuple[str, ...] = ()
    armax: ArmaxDiagnostics | None = None
    refined: RefinedDiagnostics | None = None
    units: tuple[UnitEstimate, ...] = ()
    measured_percent: float | None = None
    unmetered_mws: float | None = None
    unmetered_interval_mws: tuple[float, float] | None = None

    @property
    def kinetic_energy_mws(self) -> float:
        """H times the base: the value that operators quote."""
        return self.inertia_s * self.base_mva

    @property
    def kinetic_energy_interval_mws(self) -> tuple[float, float] | None:
        """Its 95 % interval."""
        interval = self.inertia_interval_s
        return interval and (interval[0] * self.base_mva, interval[1] * self.base_mva)

    @property
    def published_inertia_s(self) -> float | None:
        """H by the published pipeline, for comparison."""
        return self.armax.inertia_s if self.armax else None

    def rocof(self, loss_mw: float, limit_hz_per_s: float | None = None) -> Rocof:
        """Work out the RoCoF that a sudden loss would cause.

        Parameters
        ----------
        loss_mw : float
            The generation that is lost.
        limit_hz_per_s : float, optional
            A limit on the RoCoF, for the margin to it.

        Returns
        -------
        Rocof
            With its interval, and the margin at the low end of H's.
        """
        energy, interval = self.kinetic_energy_mws, self.kinetic_energy_interval_mws
        return rocof_after(loss_mw, energy, interval, self.nominal_hz, limit_hz_per_s)

    @property
    def frequency_response_mw_per_hz(self) -> float | None:
        """D + 1/R in MW/Hz. None if it, or the nominal frequency, is unknown."""
        if self.frequency_response_pu is None or self.nominal_hz is None:
            return None
        return self.frequency_response_pu * self.base_mva / self.nominal_hz

    def summary(self) -> dict[str, Any]:
        """Return what ``inertia estimate --json`` prints."""
        keys = (
            *("method", "inertia_s", "inertia_interval_s", "kinetic_energy_mws", "base_mva", "nominal_hz"),
            *("damping_pu", "frequency_response_mw_per_hz", "fit_percent", "frequency_channels", "power_channels"),
            *("window_s", "event_s", "kinetic_energy_interval_mws", "published_inertia_s", "warnings"),
            *("measured_percent", "unmetered_mws", "unmetered_interval_mws"),
        )
        plain = {key: list(value) if isinstance(value := getattr(self, key), tuple) else value for key in keys}
        return plain | {
            "modes": [mode.summary(self.mode_channels) for mode in self.modes],
            "forced": [forced.summary(self.mode_channels) for forced in self.forced],
            "armax": self.armax and self.armax.summary(),
            "refined": self.refined and self.refined.summary(),
            "units": [unit.summary() for unit in self.units],
        }

    def plot(self) -> Any:
        """Draw the fit and what decides H.

        Returns
        -------
        matplotlib.figure.Figure
            It shows itself in a notebook, and has ``savefig``.
        """
        from inertia.plots.published import plot_armax
        from inertia.plots.refined import plot_refined

        if self.units:
            return self._plot_units()
        if (fit := self.refined) and (interval := self.inertia_interval_s):
            return plot_refined(
                title=self.headline(),
                time_s=fit.time_s,
                power_mw=fit.power * self.base_mva,
                speed=fit.speed,
                simulated=fit.simulated,
                nominal_hz=self.nominal_hz,
                frequency_hz=fit.frequency_hz,
                apparent_s=fit.apparent_inertia_s,
                model_s=fit.model_inertia_s,
                band_hz=fit.band_hz,
                grid_s=fit.inertia_grid_s,
                probability=fit.inertia_probability,
                quantiles_s=(interval[0], self.inertia_s, interval[1]),
                published_s=self.published_inertia_s,
            )
        assert self.armax is not None
        steps = self.armax
        return plot_armax(
            title=self.headline(),
            time_s=steps.time_s,
            power_mw=steps.power * self.base_mva,
            speed=steps.speed,
            simulated=steps.model.simulate(steps.power),
            nominal_hz=self.nominal_hz,
            fits={each.order: None if each.dropped else each.fit_percent for each in steps.candidates},
            order=steps.order,
            hankel_values=steps.hankel_singular_values,
            kept=steps.reduction.model.order,
        )

    def _plot_units(self) -> Any:
        from inertia.plots.units import UnitBar, UnitFit, plot_units

        bars, fits = [], []
        for unit in self.units:
            bar = UnitBar(
                unit.name,
                unit.kinetic_energy_mws,
                unit.kinetic_energy_interval_mws,
                unit.online is not False,
                unit.remark,
            )
            bars.append(bar)
            if fit := unit.diagnostics:
                spectrum = fit.frequency_hz, fit.apparent_mws, fit.model_mws
                fits.append(UnitFit(bar, fit.time_s, fit.speed, fit.simulated, *spectrum))
        return plot_units(self.headline(), bars, fits, self.nominal_hz)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result, models included, as versioned JSON."""
        result_json.save(self, "estimate", path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Estimate":
        """Read a result written by :meth:`save`, of this release or any earlier one."""
        return result_json.load(cls, "estimate", path)

    def headline(self) -> str:
        """The answer in one line."""
        interval = " ({:.4g} to {:.4g})".format(*self.inertia_interval_s) if self.inertia_interval_s else ""
        energy = f"{self.kinetic_energy_mws / 1000:.3g} GW·s"
        if bounds := self.kinetic_energy_interval_mws:
            energy += f" ({bounds[0] / 1000:.3g} to {bounds[1] / 1000:.3g})"
        return f"H = {self.inertia_s:.4g} s{interval} on {self.base_mva:g} MVA, {energy}"

    def __repr__(self) -> str:
        response = self.frequency_response_mw_per_hz
        source = "ambient data" if self.event_s is None else f"the event at {self.event_s:.2f} s"
        source = "a known modulation" if self.method == "probe" else source
        lines = [
            self.headline(),
            *(f"  {unit!r}" for unit in self.units),
            "D = " + ("unknown" if self.damping_pu is None else f"{self.damping_pu:.4g} pu"),
            "frequency response = " + ("unknown" if response is None else f"{response:.0f} MW/Hz"),
            f"by {self.method} from {source}, fit {self.fit_percent:.1f} %",
        ]
        if any(unit.nameplate_mws is not None for unit in self.units):
            lines.append(f"{self.measured_percent:.0f} % of it is measured")
        if self.unmetered_interval_mws:
            text = "{:.0f} MW·s ({:.0f} to {:.0f})".format(self.unmetered_mws or 0, *self.unmetered_interval_mws)
            lines.append(f"besides it, the boundary shows {text}")
        if self.refined and self.armax:
            lines.append(f"the published method gives H = {self.armax.inertia_s:.4g} s")
        named = [f"{mode.frequency_hz:.3f} Hz at {mode.damping_percent:.1f} %" for mode in self.modes]
        if named := named + [f"{forced.frequency_hz:.3f} Hz forced" for forced in self.forced]:
            lines.append(f"modes: {', '.join(named)}")
        return "\n".join([*lines, *(f"warning: {warning}" for warning in self.warnings)])
