"""The monitor's status in Prometheus's text format."""

import math
from typing import Any

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric

from inertia.live.monitoring.alarms import LEVELS

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
STATES = ("fresh", "refused", "stale", "waiting")
AREA_ALARMS = (
    "low_inertia",
    "low_damping",
    "forced_oscillation",
    "stale_data",
    "no_estimate",
    "bad_channel",
    "rocof_margin",
)
OWN_ALARMS = ("storage", "stream_lag", "standby")
VALUE_MEANINGS = {
    "kinetic_energy_mws": "Kinetic energy, in MW s.",
    "frequency_response_mw_per_hz": "Frequency response.",
    "rocof_hz_per_s": "RoCoF after the largest credible loss.",
    "margin_hz_per_s": "How far that RoCoF is under its limit, at the low end of the inertia's interval.",
    "largest_loss_mw": "The largest loss that keeps RoCoF within its limit.",
    "fit_percent": "How well the model fits the window.",
    "measured_percent": "How much of the kinetic energy is measured, and not taken from the register.",
}
SOURCE_COUNTS = {
    "frames": "Data frames received.",
    "damaged": "Damaged parts of the stream.",
    "reconnects": "Connections made anew.",
    "late": "Frames that came late.",
    "repeated": "Frames that came twice.",
    "strays": "Frames whose time stamp cannot be right.",
    "jumps": "Jumps of the stream's clock.",
}


class _Scrape:
    """One scrape's metrics. Nothing is kept between scrapes, so a value that has gone cannot linger."""

    def __init__(self) -> None:
        self._families: dict[str, GaugeMetricFamily | CounterMetricFamily] = {}

    def add(self, name: str, meaning: str, value: float | None, **labels: str) -> None:
        if value is None or not math.isfinite(value):
            return
        if name not in self._families:
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            self._families[name] = kind(f"inertia_{name}", meaning, labels=list(labels))
        self._families[name].add_metric(list(labels.values()), value)

    def collect(self) -> list[Metric]:
        return list(self._families.values())


def metrics_text(status: dict[str, Any]) -> bytes:
    """Render ``Monitor.status()``. An area's estimates appear only while its state is fresh."""
    scrape = _Scrape()
    scrape.add("build_info", "The release.", 1, version=status["version"])
    levels = {(area["name"], kind): 0 for area in status["areas"] for kind in AREA_ALARMS}
    levels |= {("", kind): 0 for kind in OWN_ALARMS}
    levels |= {(alarm["area"], alarm["kind"]): LEVELS.index(alarm["level"]) for alarm in status["alarms"]}
    for (name, kind), level in levels.items():
        scrape.add("alarm_level", "0 is normal, 1 a warning, 2 an alarm.", level, area=name, kind=kind)
    for alarm in status["alarms"]:
        for name, key in (("acknowledged", "acknowledged_at"), ("shelved", "shelved_until")):
            meaning, labels = f"1 if a standing alarm is {name}.", {"area": alarm["area"], "kind": alarm["kind"]}
            scrape.add(f"alarm_{name}", meaning, alarm.get(key) is not None, **labels)
    for area in status["areas"]:
        _add_area(scrape, area)
        if area["state"] == "fresh":
            _add_values(scrape, area["name"], area["latest"])
    if (system := status.get("system")) and system["state"] == "fresh":
        scrape.add("system_kinetic_energy_mws", "The sum of all the areas.", system["kinetic_energy_mws"])
        for bound, value in zip(("low", "high"), system["kinetic_energy_interval_mws"] or (), strict=False):
            scrape.add("system_kinetic_energy_bound_mws", "The ends of that sum's interval.", value, bound=bound)
    for source in status["sources"]:
        _add_source(scrape, source)
    registry = CollectorRegistry()
    registry.register(scrape)
    return generate_latest(registry)


def _add_area(scrape: _Scrape, area: dict[str, Any]) -> None:
    name = area["name"]
    for state in STATES:
        scrape.add("area_state", "1 for the state that the area is in.", area["state"] == state, area=name, state=state)
    scrape.add("frequency_hz", "The pilot's latest frequency.", area["frequency_hz"], area=name)
    scrape.add("update_age_seconds", "The age of the data behind the last update.", area["age_s"], area=name)
    scrape.add("update_duration_seconds", "How long the last update took.", area["update_took_s"], area=name)
    scrape.add("updates_total", "Updates made, refusals included.", area["updates"], area=name)
    scrape.add("missed_updates_total", "Updates left out to catch up.", area["missed_updates"], area=name)


def _add_values(scrape: _Scrape, area: str, update: dict[str, Any]) -> None:
    scrape.add("constant_seconds", "The inertia constant H, on the monitor's base.", update["inertia_s"], area=area)
    for key, meaning in VALUE_MEANINGS.items():
        scrape.add(key, meaning, update.get(key), area=area)
    for bound, value in zip(("low", "high"), update["kinetic_energy_interval_mws"] or (), strict=False):
        scrape.add("kinetic_energy_bound_mws", "The ends of the energy's interval.", value, area=area, bound=bound)
    for unit in update.get("units", ()):
        labels, online = {"area": area, "unit": unit["name"]}, {"on": 1, "off": 0}.get(unit["state"])
        scrape.add("unit_online", "1 while a unit is on line; absent if that is unknown.", online, **labels)
        scrape.add("unit_output_mw", "A unit's power.", unit["output_mw"], **labels)
        scrape.add("unit_kinetic_energy_mws", "What a unit has when on line.", unit["kinetic_energy_mws"], **labels)
    # Modes are labelled by rank: their own numbers grow without end, and each would start a new series.
    for rank, mode in enumerate(sorted(update["modes"], key=lambda mode: -mode["energy_share"]), 1):
        for key in ("frequency_hz", "damping_percent", "energy_share"):
            scrape.add(f"mode_{key}", "Of each mode; rank 1 is the strongest.", mode[key], area=area, rank=str(rank))


def _add_source(scrape: _Scrape, source: dict[str, Any]) -> None:
    name = source["name"]
    scrape.add("source_receiving", "1 while frames arrive.", source["receiving"], source=name)
    scrape.add("source_lag_seconds", "How far its time stamps are behind our clock.", source.get("lag_s"), source=name)
    scrape.add(
        "source_on_standby", "1 while the standby stream is used.", source.get("active") == "standby", source=name
    )
    for key, meaning in SOURCE_COUNTS.items():
        scrape.add(f"source_{key}_total", meaning, source[key], source=name)
    scrape.add("source_skipped", "Frames still missing; it falls when one comes late.", source["skipped"], source=name)
    for position, pmu in enumerate(source["pmus"], 1):  # a stream may give two stations one name
        fraction = 0 if pmu["state"] == "silent" else pmu["good_share"]
        meaning = "The fraction of a PMU's recent frames that were good; 0 while it is silent."
        scrape.add("pmu_good_share", meaning, fraction, source=name, pmu=pmu["name"], position=str(position))
