"""The codec, against tshark's decoding of real devices, and against itself under damage."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest

from inertia.io.c37118 import (
    Analog,
    Configuration,
    ConfigurationReader,
    Decoder,
    FrameError,
    Frames,
    Kind,
    Phasor,
    Splitter,
    Station,
    encode_configuration,
    encode_data,
    kind_of,
)
from inertia.io.c37118.channel_map import Picker, stream_channels
from inertia.io.c37118.framing import body_of, seal


def layout(form=15, version=2, third=False):
    scale = 1.0 if form & 2 else 0.5
    phasors = (Phasor("V1", False, scale, component="+" * third), Phasor("I1", True, scale, component="+" * third))
    first = Station("São João", 7, form, phasors, (Analog("A"),), tuple(f"D{n}" for n in range(16)), 50.0, 3)
    return Configuration(9, (first, Station("B", 8, 15 - form, nominal_hz=50.0)), 50, 16_777_215, version)


def sample(count=20):
    rng = np.random.default_rng(0)
    return Frames(
        soc=np.full(count, 3_000_000_000),
        fraction_s=np.arange(count) / 50,
        clock_quality=rng.integers(0, 16, count),
        status=rng.integers(0, 2**16, (count, 2)),
        frequency_hz=rng.uniform(49, 51, (count, 2)),
        rocof_hz_per_s=rng.uniform(-2, 2, (count, 2)),
        magnitudes=rng.uniform(8e3, 16e3, (count, 2)),
        angles_rad=rng.uniform(-3.1, 3.1, (count, 2)),
        analogs=rng.integers(-999, 999, (count, 1)).astype(float),
        digitals=rng.integers(0, 2**16, (count, 1)),
        leap=rng.integers(0, 8, count),
    )


@pytest.fixture
def frames():
    return encode_data(Decoder(layout()), sample(5))


@pytest.mark.parametrize("name", ["1PMU_TCP", "1PMU_UDP", "4in1PMU_TCP"])
def test_real_devices_decode_to_tsharks_values(shared, name):
    expected = json.loads((shared / "c37118" / f"{name}.expected.json").read_text())
    splitter = Splitter()
    found = splitter.feed((shared / "c37118" / f"{name}.bin").read_bytes(), last=True)
    configurations = [ConfigurationReader().feed(frame) for frame in found if kind_of(frame) == Kind.CFG2]
    stream = configurations[0]
    data = Decoder(stream).decode([frame for frame in found if kind_of(frame) == Kind.DATA])
    assert [stream.idcode, stream.version, stream.time_base, stream.data_rate] == [
        expected[key] for key in ("stream_idcode", "version", "time_base", "data_rate")
    ]
    assert [len(configurations), data.soc.size, splitter.damaged] == [
        expected[key] for key in ("n_cfg2_frames", "n_data_frames", "n_bad_crc")
    ]
    assert [(s.name, s.idcode, s.nominal_hz, [p.name for p in s.phasors], len(s.analogs)) for s in stream.stations] == [
        (s["name"], s["idcode"], s["nominal_hz"], s["phasor_names"], s["n_analog"]) for s in expected["stations"]
    ]
    assert [data.frequency_hz.min(), data.frequency_hz.max()] == pytest.approx(expected["frequency_range_hz"])
    firsts = np.cumsum([0, *(len(station.phasors) for station in stream.stations)])
    for row, frame in ((0, expected["first_data_frame"]), (-1, expected["last_data_frame"])):
        assert (data.soc[row], round(data.fraction_s[row] * stream.time_base)) == (frame["soc"], frame["fracsec"])
        for n, station in enumerate(frame["stations"]):
            phasor = station["first_phasor"]
            assert data.status[row, n] == int(station["stat"], 16)
            assert data.frequency_hz[row, n] == pytest.approx(station["frequency_hz"])
            assert data.rocof_hz_per_s[row, n] == pytest.approx(station["rocof_hz_per_s"])
            assert data.magnitudes[row, firsts[n]] == pytest.approx(phasor["magnitude"], abs=1e-3)
            assert np.degrees(data.angles_rad[row, firsts[n]]) == pytest.approx(phasor["angle_deg"], abs=1e-3)


@pytest.mark.parametrize(("version", "kind"), [(1, Kind.CFG2), (2, Kind.CFG2), (2, Kind.CFG3)])
@pytest.mark.parametrize("form", range(16))
def test_every_format_comes_back_to_within_its_last_count(form, version, kind):
    stream, sent = layout(form, version, kind is Kind.CFG3), sample()
    (frame,) = encode_configuration(stream, kind)
    read = ConfigurationReader().feed(frame)
    assert read == stream
    got = Decoder(read).decode(encode_data(Decoder(stream), sent))
    counts = {"fraction_s": 1e-7, "frequency_hz": 5.1e-4, "rocof_hz_per_s": 5.1e-3, "magnitudes": 0.36}
    for key, values in vars(sent).items():
        np.testing.assert_allclose(getattr(got, key), values, 0, (counts | {"angles_rad": 5.1e-5}).get(key, 0))


@pytest.mark.parametrize("form", [0, 1, 14, 15])
def test_an_absent_phasor_stays_absent_and_an_angle_past_pi_keeps_its_direction(form):
    decoder, sent = Decoder(layout(form)), sample(1)
    sent.magnitudes[0, 0], sent.angles_rad[0, 1] = np.nan, 5.0
    got = decoder.decode(encode_data(decoder, sent))
    assert np.isnan(got.magnitudes[0, 0])
    assert got.angles_rad[0, 1] == pytest.approx(5 - 2 * np.pi, abs=1e-4)


def test_a_long_cfg3_comes_in_fragments_and_a_missing_one_is_noticed():
    stream = Configuration(1, tuple(Station(f"{n:0200}", n) for n in range(900)), -5)
    parts, reader = encode_configuration(stream, Kind.CFG3), ConfigurationReader()
    assert [reader.feed(part) for part in parts] == [None, None, None, stream]
    reader.feed(parts[0])
    with pytest.raises(FrameError, match="missing"):
        reader.feed(parts[2])


def test_three_phases_are_summed_into_one_power():
    phasors = tuple(Phasor(kind + phase, kind == "I") for kind in "VI" for phase in "ABC")
    channels = stream_channels(Configuration(1, (Station("G", 1, phasors=phasors),), 50))
    sent = replace(
        sample(1), magnitudes=np.array([[1e5, 1e5, 1e5, 100, 200, 300]]), angles_rad=np.array([[0, 2, 4, -1, 1, 3.0]])
    )
    values, _ = Picker([each for each in channels if each.name == "G:P"]).pick(sent)
    assert values[0, 0] == pytest.approx(60 * np.cos(1))


def split(data, size):
    splitter = Splitter()
    found = [frame for at in range(0, len(data), size) for frame in splitter.feed(data[at : at + size])]
    return found, splitter.damaged


def test_frames_survive_every_split(frames):
    frames = [*encode_configuration(layout()), *frames]
    data = b"".join(frames)
    for size in range(1, len(data) + 1):
        assert split(data, size) == (frames, 0)


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_any_damaged_bit_costs_only_its_own_frame(frames, size):
    for bit in range(8 * len(frames[1])):
        broken = (int.from_bytes(frames[1]) ^ 1 << bit).to_bytes(len(frames[1]))
        assert split(b"".join([frames[0], broken, *frames[2:]]), size) == ([frames[0], *frames[2:]], 1)


@pytest.mark.parametrize("false_size", [0, 15, 16, 50, 300, 0xFFFF])
def test_a_false_size_holds_up_no_frame_behind_it(frames, false_size):
    assert split(b"\xaa\x02" + false_size.to_bytes(2) + b"".join(frames), 5) == (frames, 1)


def test_mutated_frames_with_good_checksums_decode_or_raise_frame_error():
    rng, outcomes = random.Random(1), []
    for _ in range(3000):
        kind, stream = rng.choice([Kind.CFG2, Kind.CFG3]), layout(rng.randrange(16))
        body = bytearray(body_of(encode_configuration(stream, kind)[0]))
        for _ in range(rng.randint(1, 5)):
            at = rng.randrange(len(body))
            body[at : at + rng.choice([1, 1, 1, 1, 0, 9])] = [rng.choice([0, 1, 0x7F, 0xFF, rng.randrange(256)])]
        frame = seal(kind, 9, bytes(body))
        assert frame in Splitter().feed(rng.randbytes(40) + frame + rng.randbytes(40), last=True)
        try:
            read = ConfigurationReader().feed(frame)
        except FrameError:
            read = None
        outcomes.append(read is not None)
        if read:
            decoder = Decoder(read)
            data = decoder.decode([seal(Kind.DATA, 9, rng.randbytes(decoder.frame_bytes - 16))])
            channels = stream_channels(read)
            assert Picker(channels).pick(data)[0].shape == (1, len({each.name for each in channels}))
    assert 0.1 < np.mean(outcomes) < 0.9
