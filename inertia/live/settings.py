"""The monitor's settings, from the TOML file. :mod:`inertia.toml_keys` lists its keys."""

import ipaddress
import itertools
import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from inertia.areas import Area, areas_in
from inertia.conditioning.units import POWER_UNITS
from inertia.errors import InputError
from inertia.io.c37118 import Configuration
from inertia.io.stated_layout import Factors, layout_in
from inertia.live.stream.client import Source
from inertia.live.stream.spool import read_configuration
from inertia.toml_keys import MonitorKeys, PublishKeys, ServerKeys, SourceKeys
from inertia.toml_reader import Section, read_toml, suggestion

TOKEN_VARIABLE = "INERTIA_TOKEN"
MIN_TOKEN_LENGTH = 16


@dataclass(frozen=True)
class Server:
    """Where the dashboard listens. ``allowed_hosts`` are its other names."""

    host: str = "127.0.0.1"
    port: int = 8047
    token: str | None = field(default=None, repr=False)
    allowed_hosts: tuple[str, ...] = ()

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


@dataclass(frozen=True)
class Publishing:
    """Where and how the results are served as a C37.118 stream. An estimate older than ``max_age_s`` is sent as bad."""

    host: str = "127.0.0.1"
    port: int = 4714  # beside the protocol's own 4712 and 4713, which a PDC on this machine may hold
    idcode: int = 1
    rate_hz: int = 1
    max_age_s: float | None = None


@dataclass(frozen=True)
class Settings:
    """Everything that the monitor is told.

    Attributes
    ----------
    window_s, update_s : float
        How much data each estimate uses, and how often one is made, by the stream's clock.
    stale_s : float
        An area is stale after this long, by our own clock, with no frame.
    power_unit : str or None
        The unit of analog channels used as powers, where their names do not tell it.
    scale : tuple of (str, float)
        The factor of each channel or terminal that is to be corrected.
    history, events : Path
        The SQLite file, and the folder for recordings of events.
    """

    areas: tuple[Area, ...]
    sources: tuple[Source, ...]
    history: Path
    events: Path
    server: Server = Server()
    window_s: float = 600.0
    update_s: float = 5.0
    stale_s: float = 10.0
    base_mva: float = 100.0
    power_unit: str | None = None
    retention_days: float = 90.0
    scale: Factors = ()
    webhook: str | None = field(default=None, repr=False)  # its path is often a secret
    publishing: Publishing | None = None

    @property
    def state(self) -> Path:
        """The folder of what a restart takes up again. It can be deleted whenever the monitor is stopped."""
        return self.history.with_name(f"{self.history.stem}-state")


def read_settings(path: str | os.PathLike[str]) -> Settings:
    """Read a monitor's file, reporting every mistake by its key. Paths in it start from its own folder."""
    document, path = read_toml(path), Path(path)
    areas = areas_in(document)
    if document.content.get("source", {}) == {}:
        document.complain("source", "is missing; give each stream a table headed [source.NAME], with its url.")
    sources = tuple(
        filter(None, (_source(name, section, path.parent) for name, section in document.sections("source").items()))
    )
    monitor, server = _monitor(document.section("monitor")), _server(document.section("server"))
    publishing = _publishing(document.section("publish")) if "publish" in document.content else None
    layout = layout_in(document)
    document.check()
    return Settings(
        areas=areas,
        sources=sources,
        history=path.parent / (monitor.history or f"{path.stem}-history.sqlite"),
        events=path.parent / (monitor.events or f"{path.stem}-events"),
        server=server,
        scale=layout.scale,
        publishing=publishing,
        **monitor.model_dump(exclude={"history", "events"}, exclude_none=True),
    )


def _monitor(section: Section) -> MonitorKeys:
    keys = MonitorKeys.read(section)
    if keys.webhook and not _is_web_address(keys.webhook):
        section.complain("webhook", "must be an address that starts with http:// or https://.")
    if keys.power_unit and keys.power_unit not in POWER_UNITS:
        section.complain("power_unit", f'cannot be "{keys.power_unit}". {suggestion(keys.power_unit, POWER_UNITS)}')
    return keys


def _is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _is_host(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return bool(re.fullmatch(r"[\w.-]+", name, re.ASCII))
    return True


def _source(name: str, section: Section, folder: Path) -> Source | None:
    keys = SourceKeys.read(section)
    if "url" not in section.content:
        section.complain("url", 'is missing; give the stream\'s address, such as "tcp://pdc.example:4712".')
    shared = keys.model_dump(include={"idcode", "configuration", "silence_s", "interface"}, exclude_none=True)
    shared["layout"] = _layout(section, folder / keys.configuration_file) if keys.configuration_file else None
    own = {} if keys.standby_idcode is None else {"idcode": keys.standby_idcode}
    main = _stream(section, "url", keys.url, name, shared | {"data_port": keys.data_port})
    standby = _stream(
        section, "standby", keys.standby, f"{name} (standby)", shared | own | {"data_port": keys.standby_data_port}
    )
    if main is None:
        return None
    streams = [main, standby] if standby else [main]
    needs = {
        "data_port": (main.transport == "tcp", "a tcp:// source whose data comes by UDP"),
        "standby_data_port": (standby and standby.transport == "tcp", "a tcp:// standby whose data comes by UDP"),
        "standby_idcode": (keys.standby, "a source with a standby"),
        "interface": (any(each.is_multicast for each in streams), "a multicast group, as in listen://239.1.2.3:4713"),
        "configuration_file": (any(each.transport == "listen" for each in streams), "a listen:// source"),
    }
    for key, (holds, what) in needs.items():
        if getattr(keys, key) is not None and not holds:
            section.complain(key, f"is only for {what}.")
    if keys.interface and not _is_ipv4(keys.interface):
        section.complain("interface", f'must be this machine\'s IPv4 address on that network, not "{keys.interface}".')
    if standby and replace(standby, name=name) == main:
        section.complain("standby", "is the same stream as url; give another concentrator's address.")
    return replace(main, standby=standby)


def _stream(section: Section, key: str, url: str | None, name: str, settings: dict[str, Any]) -> Source | None:
    try:
        return Source.parse(url, name, **settings) if url else None
    except InputError as error:
        section.complain(key, f"is wrong: {error}")
        return None


def _is_ipv4(address: str) -> bool:
    try:
        ipaddress.IPv4Address(address)
    except ValueError:
        return False
    return True


def _layout(section: Section, path: Path) -> Configuration | None:
    try:
        layout = read_configuration(path, section.content.get("idcode"))
    except (OSError, InputError) as error:
        section.complain("configuration_file", f"cannot be read: {error}")
        return None
    if layout is None:
        section.complain("configuration_file", f"names {path}, which has no CFG-2 or CFG-3 frame with this idcode.")
    return layout


def _publishing(section: Section) -> Publishing:
    publishing = Publishing(**PublishKeys.read(section).model_dump(exclude_none=True))
    if not _is_host(publishing.host):
        section.complain("host", f'takes a bare name or address, with no port or "tcp://", not {publishing.host!r}.')
    return publishing


def _server(section: Section) -> Server:
    if token := os.environ.get(TOKEN_VARIABLE):
        section.content.pop("token", None)  # the variable overrides whatever the file holds
    keys = ServerKeys.read(section)
    server = Server(**keys.model_dump(exclude={"token"}, exclude_none=True), token=token or keys.token)
    for key, names in (("host", [server.host]), ("allowed_hosts", server.allowed_hosts)):
        for name in itertools.filterfalse(_is_host, names):
            section.complain(key, f'takes a bare name or address, with no port, "http://" or wildcard, not {name!r}.')
    if server.token and not re.fullmatch(rf"[!-~]{{{MIN_TOKEN_LENGTH},}}", server.token):
        section.complain(
            "token", f"(or {TOKEN_VARIABLE}) must be {MIN_TOKEN_LENGTH} or more ASCII characters, with no space."
        )
    if _is_host(server.host) and not server.is_loopback and not server.token:
        section.complain(
            "host", f"is open to other machines, which needs a token: set server.token or {TOKEN_VARIABLE}."
        )
    return server
