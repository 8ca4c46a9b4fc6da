"""Reception over real loopback sockets, from the wire to an area's table."""

import asyncio
import contextlib

import numpy as np
import pytest

from inertia.areas import Area
from inertia.errors import InputError
from inertia.io.ingest.build_recording import assemble
from inertia.io.raw_table import ReadOptions
from inertia.live.monitoring.area_channels import find_channels
from inertia.live.stream.client import Source
from inertia.live.stream.feed import Feed
from inertia.live.stream.inlet import next_wait_s
from tests.live.peers import (
    DATA_OFF,
    DATA_ON,
    HOST,
    RATE,
    SEND_CFG2,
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

ZERO = START_S * RATE
PENDING = 0x0400


def feed_of(transport, port, name="pdc", **settings):
    return Feed(Source(name, transport, HOST, port, **{"silence_s": 60} | settings), ["*"], 60, lambda: None)


@contextlib.asynccontextmanager
async def connected(*stations, transport="tcp", **settings):
    async with getattr(Peer(*stations), transport)() as peer:
        feed = feed_of(transport, peer.port, **settings)
        async with running(feed.client.run()):
            await peer.started()
            yield peer, feed


async def reaches(feed, index):
    await until(lambda: feed.ring and feed.ring.head == ZERO + index)


def held(feed, indices, name="A:FREQ"):
    return feed.ring.read([feed.ring.names.index(name)], ZERO + np.array(indices))[0]


def assert_holds(feed, indices, but=()):
    np.testing.assert_array_equal(held(feed, indices), [np.nan if at in but else marked(at) for at in indices])


@in_loop
async def test_frames_split_anywhere_all_arrive():
    async with connected() as (peer, feed):
        stream = b"".join(map(data, range(20)))
        for at in range(0, len(stream), 11):
            peer.write(stream[at : at + 11])
            await asyncio.sleep(0.001)
        await reaches(feed, 19)
        assert_holds(feed, range(20))
        assert peer.commands == [DATA_OFF, SEND_CFG2, DATA_ON]
        assert feed.client.damaged == 0


@in_loop
async def test_a_slow_batch_holds_up_neither_the_start_nor_a_change_of_configuration():
    async with connected(batch_s=3600, silence_s=3600) as (peer, feed):
        peer.send(data(at, station(marked(at), PENDING)) for at in range(5))
        await reaches(feed, 4)
        peer.write(data(5))
        await peer.started(2)
        assert_holds(feed, range(6), but=[5])


def test_frames_are_never_left_to_fill_their_sockets_buffer():
    assert next_wait_s(0.5, 0.01, 1.25) == 1.25
    assert next_wait_s(0.5, 2.0, 1.25) == 0.25
    assert next_wait_s(0.5, 0.0, 1.25) <= 0.05


@in_loop
async def test_damage_costs_only_the_damaged_frames():
    async with connected() as (peer, feed):
        frames = [bytearray(data(at)) for at in range(40)]
        frames[5][20] ^= 1
        frames[12][2] = 0xF0  # a size that would keep a naive reader waiting
        del frames[20][9:]
        frames[30][:0] = b"\xaa\x01 noise \xaa"
        peer.send(frames)
        await reaches(feed, 39)
        assert_holds(feed, range(40), but=(5, 12, 20))
        assert (feed.client.damaged, feed.ring.skipped, feed.client.reconnects) == (4, 3, 0)


@in_loop
async def test_a_dropped_connection_is_made_anew_and_the_window_kept():
    async with connected() as (peer, feed):
        peer.send([*map(data, range(10)), data(10)[:15]])
        await reaches(feed, 9)
        peer.links[0].transport.abort()
        await peer.started(2)
        peer.send(map(data, range(15, 25)))
        await reaches(feed, 24)
        assert_holds(feed, range(25), but=range(10, 15))
        assert (feed.client.reconnects, feed.client.error) == (1, "")


@in_loop
async def test_a_silent_peer_is_reported_and_called_again():
    async with connected(silence_s=0.5) as (peer, feed):
        await until(lambda: "no data came" in feed.client.error)
        assert not feed.status(10)["receiving"]
        assert [pmu["state"] for pmu in feed.status(10)["pmus"]] == ["silent"]
        await until(lambda: len(peer.links) > 1)


@in_loop
async def test_late_frames_are_put_in_place_and_repeats_change_nothing():
    async with connected() as (peer, feed):
        peer.send([*map(data, (0, 1, 2, 5, 6, 3, 4, 7)), data(6, station(59)), data(8)])
        await reaches(feed, 8)
        assert_holds(feed, range(9))
        assert (feed.ring.late, feed.ring.repeated, feed.ring.skipped) == (2, 1, 0)


@pytest.mark.parametrize(("start_s", "count"), [(0, 90), (2_085_978_496, 90), (START_S + 86_400, 3)])
@in_loop
async def test_stamps_of_1970_or_2036_or_a_few_wild_ones_do_not_move_the_window(start_s, count):
    async with connected() as (peer, feed):
        peer.send([*map(data, range(10)), *(data(at, start_s=start_s) for at in range(count)), data(10)])
        await reaches(feed, 10)
        assert_holds(feed, range(11))
        assert (feed.ring.strays, feed.ring.jumps) == (count, 0)


@pytest.mark.parametrize("jump_s", [3600, -3600, -20])
@in_loop
async def test_a_lasting_clock_jump_starts_a_new_window(jump_s):
    async with connected() as (peer, feed):
        after = range(60 + jump_s * RATE, 120 + jump_s * RATE)
        peer.send(map(data, [*range(60), *after]))
        await reaches(feed, after[-1])
        assert_holds(feed, after)
        assert np.isnan(held(feed, range(60))).all()
        assert (feed.ring.jumps, feed.ring.first) == (1, ZERO + after[0])


@in_loop
async def test_a_new_frame_size_fetches_the_configuration_and_keeps_what_stays():
    async with connected() as (peer, feed):
        peer.send(map(data, range(10)))
        peer.configuration = configuration("NEW", "A")
        wider = [data(at, station(59.5), station(marked(at))) for at in range(10, 20)]
        peer.write(wider[0])
        await peer.started(2)
        peer.send(wider[1:])
        await reaches(feed, 19)
        assert_holds(feed, range(20), but=[10])
        np.testing.assert_array_equal(held(feed, [9, 19], "NEW:FREQ"), [np.nan, 59.5])


@pytest.mark.parametrize("flags", [((PENDING, 0), (0, 0)), ((0, PENDING), (0, 0)), ((PENDING, PENDING), (PENDING, 0))])
@in_loop
async def test_no_frame_is_read_by_the_old_layout_once_the_change_flag_falls(flags):
    before, after = flags
    async with connected("A", "B") as (peer, feed):
        old = [data(at, station(marked(at), before[0]), station(59, before[1])) for at in range(10)]
        swapped = [data(at, station(59, after[0]), station(marked(at), after[1])) for at in range(10, 20)]
        peer.configuration = configuration("B", "A")
        peer.write(b"".join(old + swapped[:5]))
        await peer.started(2)
        peer.send(swapped[5:])
        await reaches(feed, 19)
        assert_holds(feed, range(20), but=range(10, 15))


@in_loop
async def test_commanded_udp():
    async with connected(transport="udp") as (peer, feed):
        peer.send([*map(data, range(5)), data(5)[:-3], *map(data, range(6, 10))])
        await reaches(feed, 9)
        assert_holds(feed, range(10), but=[5])


@in_loop
async def test_commands_by_tcp_with_data_by_udp():
    port = free_udp_port()
    async with connected(data_port=port) as (_, feed), Peer().udp() as sender:
        for at in range(10):
            sender.socket.sendto(data(at), (HOST, port))
        await reaches(feed, 9)
        assert_holds(feed, range(10))


@in_loop
async def test_spontaneous_udp_waits_for_each_configuration_and_sends_nothing():
    feed = feed_of("listen", free_udp_port())
    async with running(feed.client.run()), Peer().udp() as peer:
        peer.write = lambda frame: peer.socket.sendto(frame, (HOST, feed.source.port))
        await until(lambda: peer.send([data(0), configuration("A", "B")]) or feed.configuration)
        peer.send(data(at, station(marked(at), PENDING), station(59)) for at in range(1, 5))
        swapped = [data(at, station(59), station(marked(at))) for at in range(5, 12)]
        peer.send([*swapped[:3], configuration("B", "A"), *swapped[3:]])
        await reaches(feed, 11)
        assert_holds(feed, range(12), but=(0, 5, 6, 7))
        assert peer.commands == []


@in_loop
async def test_a_bad_status_and_a_dead_station_give_no_value():
    async with connected("A", "B", "C") as (peer, feed):
        peer.send(data(at, station(), station(status=0x8000), station(65.536)) for at in range(60))
        await reaches(feed, 59)
        np.testing.assert_array_equal([held(feed, [59], f"{name}:FREQ")[0] for name in "ABC"], [60, np.nan, np.nan])
        assert [pmu["state"] for pmu in feed.status(60)["pmus"]] == ["good", "bad", "bad"]


@in_loop
async def test_two_sources_are_lined_up_by_stamp_and_not_by_arrival():
    async with connected("A", name="east") as (east, one), connected("A", name="west") as (west, other):
        west.send(data(at, station(amperes=(1000 + at, 0))) for at in range(17, 270))
        east.send(map(data, range(300)))
        await reaches(one, 299)
        await reaches(other, 269)
        both = find_channels(Area("x", ("east/A",), ("west/A:P",)), [one, other])
        assert START_S + 8 < both.now_s() < START_S + 9  # it waits for the source that lags
        frequency, power = both.table(START_S + 8, 5).columns
        np.testing.assert_array_equal(frequency.values, marked(np.arange(90, 240)))
        np.testing.assert_allclose(power.values, 0.3 * (1000 + np.arange(90, 240)))
        with pytest.raises(InputError, match="fits 2 channels"):
            find_channels(Area("x", ("A",), ("west/A:P",)), [one, other])


@in_loop
async def test_frequency_from_the_angle_and_power_from_phasors_match_the_closed_form():
    time_s = np.arange(600) / RATE
    angles = 2 * np.pi * 0.2 * time_s + 0.05 * np.sin(time_s)
    amperes = 1000 + 20 * np.sin(2 * time_s)
    async with connected() as (peer, feed):
        for at, angle in enumerate(angles):
            volts, current = (np.angle(np.exp(1j * each)) for each in (angle, angle - 0.5))
            peer.write(data(at, station(volts=(1e5, volts), amperes=(amperes[at], current))))
        await reaches(feed, 599)
        found = find_channels(Area("x", ("A:V1:F_ANGLE",), ("A:P",)), [feed])
        recording = assemble(found.table(START_S + 20, 20), ReadOptions(), "the stream")
    frequency_hz, power_mw = recording.values([*found.area.frequency, *found.area.power])
    np.testing.assert_allclose(frequency_hz[5:-5], 60.2 + 0.05 * np.cos(time_s[5:-5]) / (2 * np.pi), atol=2e-5, rtol=0)
    np.testing.assert_allclose(power_mw, 3 * 1e5 * amperes * np.cos(0.5) / 1e6, rtol=1e-6)
