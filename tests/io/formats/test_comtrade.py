import struct
import zipfile
from datetime import datetime

import numpy as np
import pytest

import inertia

FRAMES = np.arange(90)
COUNTS = np.array([100 * np.sin(FRAMES / 9) + 200, 9000 + 50 * np.cos(FRAMES / 7)]).round().astype(int)
EXPECTED = [60 + COUNTS[0] * 1e-4, COUNTS[1] * 0.1]
ANALOGS = ["BUS:FREQ,F,,Hz,0.0001,60,0,-32767,32767,1,1,P", "GEN:P,,,kW,1,0,0,-32767,32767,100,1,S"]


def record(revision="1999", kind="ASCII", analogs=ANALOGS, counts=COUNTS, rate=30, claimed=None, bits=None):
    """Write the two files field by field, as the standard lays them out."""
    frames = counts.shape[1]
    bits = np.zeros(frames, int) if bits is None else bits
    if revision == "1991":
        analogs = ["BUS:FREQ,F,,Hz,0.0001,60,0,-32767,32767", "GEN:P,,,MW,0.1,0,0,-32767,32767"]
    start = ("08/03/21" if revision == "1991" else "03/08/2021") + ",23:59:59.500000"
    lines = ["Estação,7" + ("" if revision == "1991" else f",{revision}"), f"{len(analogs) + 1},{len(analogs)}A,1D"]
    lines += [f"{number},{line}" for number, line in enumerate(analogs, 1)]
    lines += ["1,BUS:DTVLD,,,0", "60", "1" if rate else "0", f"{rate},{claimed or frames}", start, start, kind]
    lines += {"1991": [], "1999": ["1"], "2013": ["1", "-3,-3", "0,0"]}[revision]
    rows = [(n + 1, round(n * 1e6 / (rate or 30)), *counts[:, n], bits[n]) for n in range(frames)]
    if kind == "ASCII":
        data = "".join(",".join(f"{field:6}" for field in row) + "\r\n" for row in rows).encode() + b"\x1a"
    else:
        code = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}[kind] * len(analogs)
        data = b"".join(struct.pack(f"<II{code}H", *row) for row in rows)
    return "\r\n".join([*lines, ""]).encode("cp1252"), data


def save(folder, config, data):
    (folder / "a.cfg").write_bytes(config)
    (folder / "A.DAT").write_bytes(data)
    return folder / "a.cfg"


@pytest.mark.parametrize("rate", [30, 0], ids=["rate", "stamps"])
@pytest.mark.parametrize(
    ("revision", "kind"),
    [(year, kind) for year in ("1991", "1999", "2013") for kind in ("ASCII", "BINARY")]
    + [("2013", "BINARY32"), ("2013", "FLOAT32")],
)
def test_each_revision_and_type_gives_primary_values_and_the_start(tmp_path, revision, kind, rate):
    config, data = record(revision, kind, rate=rate)
    heading = f"--- file type: DAT {kind}: {len(data)} ---\r\n".encode()
    (tmp_path / "b.CFF").write_bytes(
        b"--- file type: CFG ---\r\n" + config + b"--- file type: HDR ---\r\n" + heading + data
    )
    for source in (
        save(tmp_path, config, data),
        tmp_path / "A.DAT",
        tmp_path / "b.CFF",
        [tmp_path / "A.DAT", tmp_path / "a.cfg"],
    ):
        recording = inertia.read(source)
        np.testing.assert_allclose(recording.values(["BUS:FREQ", "GEN:P"]), EXPECTED, rtol=1e-12)
        assert (recording.rate_hz, recording.nominal_hz) == (30, 60)
        start = datetime.fromisoformat("2021-08-03T23:59:59.5" + "-03:00" * (revision == "2013"))
        assert abs((recording.origin - start).total_seconds()) < 1e-5


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
def test_only_the_frames_that_exist_are_read_whatever_is_claimed(tmp_path, kind):
    config, data = record(kind=kind, claimed=4_000_000_000)
    recording = inertia.read(save(tmp_path, config, data[:-12]))
    assert recording.time_s.size == 89
    assert any("holds 89" in warning for warning in recording.warnings)


@pytest.mark.parametrize("revision", ["1991", "1999"])
def test_six_nines_are_a_missing_value_before_they_are_scaled(tmp_path, revision):
    counts = 70 * COUNTS  # so large that a filler would pass for a step in the power
    counts[0], counts[1, 10:20] = COUNTS[0], 999999
    recording = inertia.read(save(tmp_path, *record(revision, counts=counts)))
    assert np.flatnonzero(recording.flags(["GEN:P"])).tolist() == list(range(10, 20))


def test_missing_values_and_invalid_frames_are_flagged(tmp_path):
    counts = COUNTS.copy()
    counts[1, 10] = 99999
    recording = inertia.read(save(tmp_path, *record(counts=counts, bits=(FRAMES == 20).astype(int))))
    assert [np.flatnonzero(row).tolist() for row in recording.flags(["BUS:FREQ", "GEN:P"])] == [[20], [10]]


@pytest.mark.parametrize("parts", ["ma", "ri"])
def test_power_is_derived_from_phasors(tmp_path, parts):
    voltage, current = (130 + FRAMES / 90) * np.exp(0.01j * FRAMES), (500 + FRAMES) * np.exp(0.01j * FRAMES - 0.3j)
    analogs, rows = [], []
    for name, unit, phasor in (("V1", "kV", voltage), ("I1", "A", current)):
        analogs += [f"L:{name},P{part},,{'rad' if part == 'a' else unit},1,0,0,,,1,1,P" for part in parts]
        rows += [abs(phasor), np.angle(phasor)] if parts == "ma" else [phasor.real, phasor.imag]
    recording = inertia.read(save(tmp_path, *record("2013", "FLOAT32", analogs, np.array(rows))), voltage_kind="phase")
    np.testing.assert_allclose(recording["L:P"], 3e-3 * (voltage * current.conj()).real, rtol=1e-5)


def test_point_on_wave_samples_get_a_warning(tmp_path):
    wave = (1000 * np.sin(2 * np.pi * 60 * np.arange(960) / 1920)).astype(int)[None]
    path = save(tmp_path, *record(analogs=["VA,A,,kV,1,0,0,-9999,9999,1,1,P"], counts=wave, rate=1920))
    assert any("point-on-wave" in warning for warning in inertia.read(path).warnings)


def test_a_lone_half_and_too_many_channels_are_refused(tmp_path):
    config, data = record(kind="BINARY")
    with pytest.raises(inertia.InputError, match="limit"):
        inertia.read(save(tmp_path, config.replace(b"2A", b"2000000000A"), data))
    (tmp_path / "A.DAT").unlink()
    with pytest.raises(inertia.InputError, match=r"a\.dat"):
        inertia.read(tmp_path / "a.cfg")


def test_damaged_records_end_in_an_answer_or_a_clear_error(tmp_path):
    random, refused = np.random.default_rng(0), 0
    for _ in range(300):
        files = [
            bytearray(part) for part in record("2013", random.choice(["ASCII", "BINARY"]), rate=random.choice([0, 30]))
        ]
        damaged = files[int(random.random() < 0.25)]
        at = random.integers(len(damaged))
        damaged[at : at + random.integers(4)] = random.choice(["", ",", "\n", "-", "9e99", "nan", "x", "0"]).encode()
        try:
            inertia.read(save(tmp_path, *files)).summary()
        except inertia.InertiaError:
            refused += 1
    assert 0 < refused < 300


def missing(path):
    return {each["name"]: each["missing"] for each in inertia.read(path).summary()["channels"]}


@pytest.mark.parametrize(
    ("bit", "own", "other"),
    [
        ("BUS:DTVLD", "BUS:FREQ", "BUS 2:FREQ"),
        ("SHELBY:S:DTVLD", "SHELBY:F", "CORDOVA:F"),
        ("BUS:SYNC", "BUS:FREQ", "BUS_2:FREQ"),
        ("A_PMUERR", "A_FREQ", "AB_FREQ"),
    ],
)
def test_a_status_bit_marks_its_own_station_and_no_other(tmp_path, bit, own, other):
    analogs = [f"{name},F,,Hz,0.00001,60,0,-32767,32767,1,1,P" for name in (own, other)]
    config, data = record(analogs=analogs, bits=(FRAMES // 20 == 1).astype(int))
    found = missing(save(tmp_path, config.replace(b"BUS:DTVLD", bit.encode()), data))
    assert (found[own], found[other]) == (20, 0)


def test_a_zipped_record_of_1997_keeps_its_date_names_and_angles(tmp_path):
    analogs = ["Частота, шина 1,,Bay 2, left,Гц,0.0001,60,0,0,0,1,1,P", "B:ANG,,,Rads,0.0001,0,0,0,0,2000,1,S"]
    config, data = record(analogs=["@", "&"])
    text = config.decode("cp1252").replace("Estação,7,1999", "S,7,1997")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("in/a.cfg", text.replace("@", analogs[0]).replace("&", analogs[1]).encode("cp1251"))
        archive.writestr("in/A.DAT", data)
    recording = inertia.read(tmp_path / "a.zip")
    assert recording.origin == datetime(2021, 8, 3, 23, 59, 59, 500_000)
    assert recording.channels["Частота, шина 1"].quantity == "frequency"
    np.testing.assert_allclose(recording.values(["Частота, шина 1", "B:ANG"]), [EXPECTED[0], COUNTS[1] * 1e-4])
