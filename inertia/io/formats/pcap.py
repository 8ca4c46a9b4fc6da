"""The TCP and UDP payloads of a pcap or pcapng file, put back in the order in which they were sent."""

import socket
import struct
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import dpkt

from inertia.errors import InputError

SEQUENCES = 2**32
# The bytes before the IP header, by link type: loopback, raw IP, and Linux's two "any" interfaces.
LINK_HEADER_BYTES = {0: 4, 108: 4, 12: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}
ETHERNET = 1
# What dpkt raises on bytes that it cannot parse.
_UNPARSED = (dpkt.Error, struct.error, ValueError, IndexError, AttributeError, RecursionError)


class Flow(NamedTuple):
    """One direction of one conversation. ``host`` is the sender."""

    host: str
    ends: tuple[bytes, int, int]
    is_udp: bool
    connection: int = 0


def payloads(path: Path, label: str, warnings: list[str]) -> list[tuple[Flow, bytes]]:
    """Return each datagram and each new piece of a TCP stream. Bytes that were never captured are just left out."""
    found: list[tuple[int, Flow, bytes]] = []
    segments: dict[Flow, list[tuple[int, int, bytes]]] = defaultdict(list)
    openings: dict[Flow, int] = {}
    for number, (packet, carried) in enumerate(_transported(_ip_packets(path, label, warnings))):
        host = socket.inet_ntop(socket.AF_INET if len(packet.src) == 4 else socket.AF_INET6, packet.src)
        flow = Flow(host, (packet.dst, carried.sport, carried.dport), isinstance(carried, dpkt.udp.UDP))
        if flow.is_udp:
            found.append((number, flow, bytes(carried.data)))
        elif carried.flags & dpkt.tcp.TH_SYN:
            openings[flow] = carried.seq
        elif carried.data:
            own = segments[flow._replace(connection=openings.get(flow, 0))]
            before = own[-1][0] if own else carried.seq
            step = (carried.seq - before + SEQUENCES // 2) % SEQUENCES - SEQUENCES // 2
            own.append((before + step, number, bytes(carried.data)))
    for flow, own in segments.items():
        reached = min(own)[0]
        # Sorted segments take the flow's own places in the file, so that it keeps its order among the other flows.
        for (_, number, _), (position, _, data) in zip(own, sorted(own), strict=True):
            if position + len(data) > reached:
                found.append((number, flow, data[max(0, reached - position) :]))
                reached = position + len(data)
    return [(flow, data) for _, flow, data in sorted(found)]


def _ip_packets(path: Path, label: str, warnings: list[str]) -> Iterator[Any]:
    with path.open("rb") as file:
        try:
            reader = dpkt.pcap.UniversalReader(file)
        except (*_UNPARSED, MemoryError):
            raise InputError(f"{label} is a damaged pcap file; capture it again.") from None
        link = reader.datalink()
        if link != ETHERNET and link not in LINK_HEADER_BYTES:
            raise InputError(f"{label} has link type {link}; capture on an Ethernet, loopback or 'any' interface.")
        try:
            for _, data in reader:
                if (packet := _ip_packet(data, link)) is not None:
                    yield packet
        except (*_UNPARSED, MemoryError):
            warnings.append(f"{label} is cut short or damaged; the packets before the break were read.")


def _ip_packet(data: bytes, link: int) -> Any:
    try:
        if link == ETHERNET:
            packet = dpkt.ethernet.Ethernet(data).data
        else:
            data = data[LINK_HEADER_BYTES[link] :]
            packet = (dpkt.ip6.IP6 if data[0] >> 4 == 6 else dpkt.ip.IP)(data)
    except _UNPARSED:
        return None
    return packet if isinstance(packet, dpkt.ip.IP | dpkt.ip6.IP6) else None


def _transported(packets: Iterator[Any]) -> Iterator[tuple[Any, Any]]:
    """Pair packets with their TCP or UDP content, joining the IPv4 fragments of a long datagram."""
    parts: dict[tuple[bytes, bytes, int], dict[int, tuple[bytes, bool]]] = defaultdict(dict)
    for packet in packets:
        carried = packet.data
        if isinstance(packet, dpkt.ip.IP) and packet.p == dpkt.ip.IP_PROTO_UDP and (packet.mf or packet.offset):
            key, whole, more = (packet.src, packet.dst, packet.id), b"", True
            parts[key][8 * packet.offset] = bytes(carried), bool(packet.mf)
            while more and (part := parts[key].get(len(whole))) and part[0]:
                whole, more = whole + part[0], part[1]
            if more or len(whole) < dpkt.udp.UDP_HDR_LEN:
                continue
            del parts[key]
            carried = dpkt.udp.UDP(whole)
        if isinstance(carried, dpkt.tcp.TCP | dpkt.udp.UDP):
            yield packet, carried
