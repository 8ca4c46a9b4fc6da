"""An estimate for each area of a grid, where one area's refusal does not stop the others."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from inertia.areas import Area
from inertia.errors import RefusalError
from inertia.estimation.api import estimate_signals, pick_signals
from inertia.estimation.published import ArmaxSettings
from inertia.estimation.result import Estimate
from inertia.estimation.rocof import Rocof
from inertia.estimation.units.total import system_total
from inertia.io.ingest.describe_channels import listed
from inertia.recording import Recording


@dataclass(frozen=True)
class AreaEstimates:
    """By name: each area's result, with its RoCoF if it has a credible loss, or else why it was refused.

    ``shared`` names the units that are in more than one area.
    """

    names: tuple[str, ...]
    results: dict[str, Estimate] = field(default_factory=dict)
    rocofs: dict[str, Rocof] = field(default_factory=dict)
    refusals: dict[str, str] = field(default_factory=dict)
    shared: tuple[str, ...] = ()

    @property
    def system(self) -> Estimate | None:
        """The sum of several areas, if each is a sum over units of its own and none was refused."""
        results = list(self.results.values())
        if len(results) < 2 or self.refusals or self.shared or not all(result.units for result in results):
            return None
        total_s, interval_s = system_total((each.inertia_s, each.inertia_interval_s or (0, 0)) for each in results)
        measured = sum(each.inertia_s * (each.measured_percent or 0) for each in results) / (total_s or 1)
        units = tuple(unit for each in results for unit in each.units)
        return replace(
            results[0], inertia_s=total_s, inertia_interval_s=interval_s, measured_percent=measured, units=units
        )

    def warnings(self, name: str) -> tuple[str, ...]:
        """An area's warnings, or its refusal as one."""
        return self.results[name].warnings if name in self.results else (f"{name} was refused. {self.refusals[name]}",)

    def summary(self) -> dict[str, Any]:
        """Return what ``inertia estimate --json`` prints."""
        areas = {name: self._summary_of(name) for name in self.names}
        if system := self.system:
            keys = ("method", "inertia_s", "inertia_interval_s", "kinetic_energy_mws", "kinetic_energy_interval_mws")
            whole = system.summary()
            return {key: whole[key] for key in (*keys, "base_mva", "measured_percent", "units")} | {"areas": areas}
        return {"areas": areas} if len(areas) > 1 else areas[self.names[0]]

    def _summary_of(self, name: str) -> dict[str, Any]:
        if name in self.refusals:
            return {"error": self.refusals[name]}
        return self.results[name].summary() | {"rocof": asdict(self.rocofs[name]) if name in self.rocofs else None}


def estimate_areas(
    recording: Recording, areas: Sequence[Area], loss_mw: float | None, method: str, armax: ArmaxSettings
) -> AreaEstimates:
    """Estimate each area. ``loss_mw`` is the size of a trip in the recording. Raise if every area is refused."""
    found = AreaEstimates(tuple(area.name for area in areas))
    for area in areas:
        try:
            result = estimate_signals(pick_signals(recording, area, loss_mw=loss_mw), method=method, armax=armax)
        except RefusalError as refusal:
            if len(areas) == 1:
                raise
            found.refusals[area.name] = str(refusal)
            continue
        found.results[area.name] = result
        if area.loss_mw is not None:
            found.rocofs[area.name] = result.rocof(area.loss_mw, area.rocof_limit_hz_per_s)
    if not found.results:
        raise RefusalError(" ".join(f"{name}: {reason}" for name, reason in found.refusals.items()))
    answered = [(area, found.results[area.name].units) for area in areas if area.name in found.results]
    if shared := shared_units((area, [unit.name for unit in units]) for area, units in answered):
        name, last = next(reversed(found.results.items()))
        note = f"The areas share {listed(shared)}, so they have no sum for the system."
        found.results[name] = replace(last, warnings=(*last.warnings, note))
    return replace(found, shared=shared)


def shared_units(areas: Iterable[tuple[Area, Iterable[str]]]) -> tuple[str, ...]:
    """The terminals, and the units with none, that a sum would count twice. Each area comes with its units' names."""
    uses = Counter[str]()
    for area, names in areas:
        terminals = {unit.name: unit.terminal for unit in (area.register.units if area.register else ())}
        uses.update({part.strip() for name in names for part in (terminals.get(name) or name).split("+")})
    return tuple(sorted(name for name, count in uses.items() if count > 1))
