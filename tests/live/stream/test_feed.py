"""Devices that bend the standard, on loopback sockets."""

import socket
import struct
from binascii import crc_hqx

import numpy as np
import pytest

from inertia.areas import Area
from inertia.errors import InputError
from inertia.io.c37118 import ConfigurationReader, Decoder
from inertia.live.clock import Clock
from inertia.live.monitoring.area_channels import find_channels
from inertia.live.settings import read_settings
from inertia.live.stream.client import Source
from inertia.live.stream.feed import Feed
from inertia.live.stream.spool import Spool
from tests.live.peers import (
    HOST,
    RATE,
    START_S,
    Peer,
    configuration,
    data,
    free_udp_port,
    in_loop,
    marked,
    running,
    station,
    until,
)
from tests.live.stream.test_client import assert_holds, connected, feed_of, held, reaches

GROUP = "239.255.47.13"


def patched(frame, at, value):
    """A frame with one byte changed, and a new checksum."""
    body = frame[:at] + bytes([value]) + frame[at + 1 : -2]
    return body + struct.pack(">H", crc_hqx(body, 0xFFFF))


async def sending(feed, frames, condition, host=HOST):
    """Send until the feed, whose port may not be open yet, has them."""
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(HOST))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        await until(lambda: [sender.sendto(frame, (host, feed.source.port)) for frame in frames] and condition())


def source_of(folder, text):
    (folder / "grid.toml").write_text(f'[area.a]\nfrequency = "A"\npower = "A:P"\n[source.p]\n{text}')
    return read_settings(folder / "grid.toml").sources[0]


@pytest.mark.parametrize("idcode", [1, None])
@in_loop
async def test_another_devices_frames_are_not_taken(idcode):
    feed = feed_of("listen", free_udp_port(), idcode=idcode)
    frames = [each for at in range(9) for each in (patched(data(at, station(59)), 5, 2), data(at))]
    async with running(feed.client.run()):
        await sending(feed, [configuration("A")], lambda: feed.configuration)
        await sending(feed, frames, lambda: feed.client.frames >= 9)
    assert_holds(feed, range(9))


@pytest.mark.parametrize(("at", "value", "told"), [(5, 7, "IDCODE 7"), (1, 0x03, "2024"), (5, 1, "configuration_file")])
@in_loop
async def test_frames_that_cannot_be_used_say_why(at, value, told):
    feed = feed_of("listen", free_udp_port(), idcode=1, silence_s=0.05)
    async with running(feed.client.run()):
        await sending(feed, [patched(data(0), at, value)], lambda: told in feed.status(10)["error"])
    assert feed.configuration is None


@in_loop
async def test_a_multicast_device_with_no_configuration_is_read_by_a_files(tmp_path):
    (tmp_path / "a.cfg").write_bytes(configuration("A"))
    text = f'url = "listen://{GROUP}:{free_udp_port()}"\ninterface = "{HOST}"\nconfiguration_file = "a.cfg"'
    feed = Feed(source_of(tmp_path, text), ["*"], 60, lambda: None)
    async with running(feed.client.run()):
        await sending(feed, [*map(data, range(9))], lambda: feed.client.frames >= 18, GROUP)
    assert_holds(feed, range(9))


@in_loop
async def test_the_last_configuration_outlasts_a_restart(tmp_path):
    for frames in ([configuration("A"), *map(data, range(5))], [*map(data, range(5, 9))]):
        spool = Spool(feed := feed_of("listen", free_udp_port()), tmp_path / "p")
        spool.restore(60)
        async with running(feed.client.run()):
            await sending(feed, frames, lambda feed=feed: feed.client.frames >= 10)
        spool.changes()()
    assert_holds(feed, range(9))


@in_loop
async def test_a_frequency_sent_as_a_deviation_is_made_absolute():
    async with connected() as (peer, feed):
        peer.send(data(at, station(marked(at) - 60)) for at in range(1, 9))
        await reaches(feed, 8)
    assert_holds(feed, range(1, 9))
    assert feed.status(10)["pmus"][0]["frequency_hz"] == marked(8)


@in_loop
async def test_status_bits_that_tell_of_bad_time_stamps_count_and_those_of_a_good_holdover_do_not():
    async with connected(*"ABCDE") as (peer, feed):
        words = (0x1000, 7 << 6, 1 << 4, 1 << 4 | 3 << 6, 1 << 6)
        peer.send(data(at, *(station(marked(at), word) for word in words)) for at in range(9))
        await reaches(feed, 8)
    assert [pmu["state"] for pmu in feed.status(10)["pmus"]] == ["bad", "bad", "bad", "good", "good"]


@in_loop
async def test_a_leap_second_leaves_a_gap_and_shows_with_the_clocks_quality():
    async with connected() as (peer, feed):
        peer.send([*map(data, range(30)), *(patched(data(at), 10, 0x25) for at in range(30, 100))])
        await reaches(feed, 99)
    assert np.isnan(held(feed, range(30, 90))).all()
    assert_holds(feed, [*range(30), *range(90, 100)])
    assert (feed.status(10)["leap_second"], feed.status(10)["clock_quality"]) == (True, 5)


@in_loop
async def test_a_standby_with_another_layout_fills_what_the_main_stream_lacks(tmp_path):
    async with Peer("A", "B").tcp() as main, Peer("B", "A").tcp() as standby:
        text = f'url = "tcp://{HOST}:{main.port}"\nstandby = "tcp://{HOST}:{standby.port}"\nsilence_s = 90'
        feed = Feed(source_of(tmp_path, text), ["*"], 60, lambda: None)
        async with running(feed.links[0].client.run()), running(feed.links[1].client.run()):
            await main.started()
            await standby.started()
            main.send(data(at, station(marked(at)), station(59)) for at in (*range(5), *range(9, 12)))
            await reaches(feed, 11)
            standby.send(data(at, station(59), station(marked(at))) for at in range(20))
            await reaches(feed, 19)
    assert_holds(feed, range(20))
    assert (feed.ring.skipped, feed.ring.jumps) == (0, 0)


def test_an_areas_time_goes_on_when_the_pilots_source_falls_silent():
    now_s, layout = [0], ConfigurationReader().feed(configuration("A"))
    clock = Clock(lambda: now_s[0], lambda: START_S + now_s[0])
    feeds = [Feed(Source(name, "tcp", HOST, 1), ["*"], 60, lambda: None, clock=clock) for name in ("east", "west")]
    for feed in feeds:
        feed.active.configure(layout)
    for now_s[0] in range(20):
        frames = Decoder(layout).decode([data(now_s[0] * RATE + at) for at in range(RATE)])
        for feed in feeds[now_s[0] >= 10 :]:
            feed.active.take(frames)
    found = find_channels(Area("x", ("east/A", "west/A"), ("west/A:P",)), feeds)
    assert START_S + 16 < found.now_s() < START_S + 20
    east, west, _ = found.table(START_S + 15, 5).columns
    assert np.isnan(east.values).all()
    np.testing.assert_array_equal(west.values, marked(np.arange(300, 450)))


@pytest.mark.parametrize(
    "text",
    ['standby = "tcp://localhost"', "standby_idcode = 2", 'interface = "127.0.0.1"', 'configuration_file = "no"'],
)
def test_a_key_that_cannot_serve_is_named(tmp_path, text):
    with pytest.raises(InputError, match=f"source.p.{text.split()[0]} "):
        source_of(tmp_path, f'url = "tcp://localhost"\n{text}')
