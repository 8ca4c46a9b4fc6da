"""The monitor's results as a C37.118 stream of analogs, which a PDC, a historian or an EMS takes in like any PMU.

Frames are stamped by the monitor's own clock, and so claim to be of the present. A station whose estimate is not is
sent as a PDC sends an absent PMU: with STAT saying "do not use", and NaN for each value, for readers that ignore STAT.
"""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from inertia.conditioning.status_word import CHANGE_PENDING
from inertia.io.c37118 import Analog, Configuration, Decoder, Frames, Station, encode_data
from inertia.io.c37118.config_frames import NAME_BYTES
from inertia.live.monitoring.alarms import LEVELS, MIN_ENERGY_FRACTION
from inertia.live.settings import Publishing, Settings
from inertia.live.stream.replay_server import ABSENT_STATUS, StreamServer

log = logging.getLogger("inertia.live")
HEADER = "Estimates of inertia, by inertia monitor. Use a station's values only while its STAT is good."
READ_EVERY_S = 0.5  # the status is too dear to build for every frame
USUAL_AGE_S = 60.0  # beyond the time between updates
# Receivers map analogs by their place, so add only at the end. A name with a bare "HZ" is read as a bus's frequency.
SYSTEM_ANALOGS = ("ENERGY_MWS", "ENERGY_LOW_MWS", "ENERGY_HIGH_MWS", "AGE_S")
UPDATE_KEYS = {
    "H_S": "inertia_s",
    "RESPONSE": "frequency_response_mw_per_hz",
    "ROCOF_HZ/S": "rocof_hz_per_s",
    "MARGIN_HZ/S": "margin_hz_per_s",
    "LARGEST_LOSS_MW": "largest_loss_mw",
}
AREA_ANALOGS = (*SYSTEM_ANALOGS, *UPDATE_KEYS, "MODE_CYCLES/S", "MODE_DAMPING_PCT", "ALARM_LEVEL")


class ResultFrames:
    """Lays out the stream, a station for the system and then one for each area, and encodes its data frames."""

    def __init__(self, areas: Sequence[str], publishing: Publishing, update_s: float) -> None:
        self._max_age_s = publishing.max_age_s or USUAL_AGE_S + update_s
        names = ["SYSTEM", *areas]
        if len({name.encode()[:NAME_BYTES].strip() for name in names}) < len(names):
            names[1:] = [f"{number} {name}" for number, name in enumerate(areas, 1)]
        stations = tuple(
            Station(name, publishing.idcode + at, analogs=tuple(map(Analog, AREA_ANALOGS if at else SYSTEM_ANALOGS)))
            for at, name in enumerate(names)
        )
        self.configuration = Configuration(publishing.idcode, stations, publishing.rate_hz)
        self._decoder = Decoder(self.configuration)

    def encode(self, status: dict[str, Any], indices: range) -> list[bytes]:
        """The frames of ``Monitor.status()`` at so many reporting intervals since 1970."""
        areas = [self._area_values(area) for area in status["areas"]]
        rows = [_system_values(status.get("system"), areas), *areas]
        frequencies = [area["frequency_hz"] if row else None for area, row in zip(status["areas"], areas, strict=True)]
        frequencies.insert(0, frequencies[0] if rows[0] else None)
        changed = self._follow_nominal([area["frequency_hz"] for area in status["areas"]])
        analogs = [
            row.get(analog.name)
            for row, station in zip(rows, self.configuration.stations, strict=True)
            for analog in station.analogs
        ]

        def repeated(values: Sequence[float | None], kind: type = float) -> Any:
            return np.tile(np.array(values, kind), (len(indices), 1))

        soc, counts = np.divmod(np.array(indices), self.configuration.data_rate)
        frames = Frames(
            soc=soc,
            fraction_s=counts / self.configuration.data_rate,
            clock_quality=np.zeros(len(indices), int),
            status=repeated([(0 if row else ABSENT_STATUS) | CHANGE_PENDING * changed for row in rows], int),
            frequency_hz=repeated(frequencies),
            rocof_hz_per_s=repeated([None] * len(rows)),
            magnitudes=repeated([]),
            angles_rad=repeated([]),
            analogs=repeated(analogs),
            digitals=repeated([]),
        )
        return encode_data(self._decoder, frames)

    def _area_values(self, area: dict[str, Any]) -> dict[str, float | None]:
        """An area's analogs by name, or none if they are not of the present. A late stream's are not, though fresh."""
        if area["state"] != "fresh":
            return {}
        update, age_s = area["latest"], area["age_s"] + max(0, area.get("lag_s") or 0)
        if update["kinetic_energy_mws"] is None or not age_s <= self._max_age_s:
            return {}
        modes = [mode for mode in update["modes"] if mode["energy_share"] >= MIN_ENERGY_FRACTION]
        worst: dict[str, float] = min(modes, key=lambda mode: mode["damping_percent"], default={})
        return (
            _energy_values(update, age_s)
            | {name: update[key] for name, key in UPDATE_KEYS.items()}
            | {"MODE_CYCLES/S": worst.get("frequency_hz"), "MODE_DAMPING_PCT": worst.get("damping_percent")}
            | {"ALARM_LEVEL": LEVELS.index(area["level"])}
        )

    def _follow_nominal(self, frequencies_hz: Sequence[float | None]) -> bool:
        """Put right each station's FNOM, which is unknown until its area is heard. Return whether one changed."""
        before = self.configuration.stations
        stations = []
        for station, heard_hz in zip(before, [frequencies_hz[0], *frequencies_hz], strict=True):
            other_hz = 110 - station.nominal_hz
            is_wrong = heard_hz is not None and abs(heard_hz - other_hz) < 5
            stations.append(
                replace(station, nominal_hz=other_hz, change_count=(station.change_count + 1) % 2**16)
                if is_wrong
                else station
            )
        self.configuration = replace(self.configuration, stations=tuple(stations))
        return self.configuration.stations != before


def _energy_values(estimate: dict[str, Any], age_s: float) -> dict[str, float | None]:
    low, high = estimate["kinetic_energy_interval_mws"] or (None, None)
    return dict(zip(SYSTEM_ANALOGS, (estimate["kinetic_energy_mws"], low, high, age_s), strict=True))


def _system_values(system: dict[str, Any] | None, areas: Sequence[dict[str, Any]]) -> dict[str, float | None]:
    """Part of a sum must never pass for the whole."""
    if not (system and system["state"] == "fresh" and system["kinetic_energy_mws"] is not None and all(areas)):
        return {}
    return _energy_values(system, max(area["AGE_S"] for area in areas))


async def publish(settings: Settings, status: Callable[[], dict[str, Any]]) -> None:
    """Serve the results by TCP until cancelled, if the settings ask for it.

    Raises
    ------
    InputError
        If the port is taken, or the address is not this machine's.
    """
    if not (publishing := settings.publishing):
        return
    frames = ResultFrames([area.name for area in settings.areas], publishing, settings.update_s)
    server = StreamServer(frames.configuration, HEADER)
    port = await server.listen(publishing.host, publishing.port, cure="Correct publish.host or publish.port.")
    log.info("The results are a C37.118 stream at %s, TCP port %d.", publishing.host, port)
    rate_hz, sent, read_at = publishing.rate_hz, 0, -math.inf
    try:
        while True:
            await asyncio.sleep(-time.time() % (1 / rate_hz))
            if time.monotonic() - read_at >= READ_EVERY_S:
                now, read_at = status(), time.monotonic()
            if (due := math.floor(time.time() * rate_hz)) == sent:
                continue
            # Frames missed in a short pause are made up. After a long one, or a step of the clock, they are not.
            data = frames.encode(now, range(sent + 1 if 0 <= due - sent <= rate_hz else due, due + 1))
            server.configuration, sent = frames.configuration, due
            await server.broadcast(data)
    finally:
        await server.close()
