import cmath
import re
from dataclasses import replace

import numpy as np
import pytest

from inertia import InertiaError, InputError
from inertia.grids import load_grid
from inertia.grids.psse.raw import read_raw
from tests.grids.raw_files import TWO_AREAS_DYR, Network, raw_text, two_areas, written


def admittance(tmp_path, network, **header):
    return read_raw(written(tmp_path, network, **header)).admittance().toarray()


@pytest.mark.parametrize("base", [100, 1000])
@pytest.mark.parametrize("version", [23, 29, 30, 31, 32, 33, 34, 35])
def test_every_version_and_base_gives_the_same_network(tmp_path, version, base):
    network, case = two_areas(), read_raw(written(tmp_path, version=version, base=base, hz=50))
    expected = np.zeros((11, 11), complex)
    for i, j, r, x, b in network.lines:
        expected[np.ix_([i - 1, j - 1], [i - 1, j - 1])] += np.array([[1, -1], [-1, 1]]) / complex(
            r, x
        ) + 0.5j * b * np.eye(2)
    for i, j, x, ratio in network.transformers:
        expected[np.ix_([i - 1, j - 1], [i - 1, j - 1])] += np.array([[ratio**-2, -1 / ratio], [-1 / ratio, 1]]) / (
            1j * x
        )
    expected[[6, 8], [6, 8]] += [2j, 3.5j]
    assert case.admittance().toarray() == pytest.approx(expected)
    assert case.load[[6, 8]] == pytest.approx([9.67 + 1j, 17.67 + 1j])
    assert [(case.buses[each.bus], each.rating, each.output) for each in case.generators] == [
        (bus, 9, 7) for bus in "1234"
    ]
    assert (case.nominal_hz, case.names[4], case.kv[4], case.area[8], case.area_names[2]) == (
        50,
        "BUS 5/A",
        230,
        2,
        "EAST",
    )


PAIR = Network([(1, 20, 3, 1), (2, 230, 1, 1), (3, 13.8, 1, 1)], [(1, "1", 0, 100)], [], [])


@pytest.mark.parametrize(
    "record",
    [
        "1,2,0,'1',1,1,1,0.004,-0.003\n0.003,0.04,100\n1.05,0,30\n0.98,0",
        "1,2,0,'1',2,2,1,0.004,-0.003\n0.006,0.08,200\n21,0,30\n225.4,0",
        "1,2,0,'1',3,3,2,400000,0.0025\n1200000,0.0802246845,200\n1.05,20,30\n0.9016,250",
    ],
)
def test_a_transformer_is_the_same_in_each_of_its_units(tmp_path, record):
    series, one, other = 1 / (0.003 + 0.04j), cmath.rect(1.05, np.pi / 6), 0.98
    expected = [
        [series / 1.05**2 + 0.004 - 0.003j, -series / (one.conjugate() * other)],
        [-series / (one * other), series / other**2],
    ]
    assert admittance(tmp_path, replace(PAIR, transformers=[record]))[:2, :2] == pytest.approx(np.array(expected))


@pytest.mark.parametrize("status", [1, 3])
def test_three_windings_have_their_stated_impedances_in_pairs(tmp_path, status):
    record = f"1,2,3,'1',1,2,1,0,0,2,'T',{status}\n0,0.1,100,0,0.3,200,0,0.09,50,1,0\n1,0,0\n1,0,0\n1,0,0"
    between = np.linalg.pinv(admittance(tmp_path, replace(PAIR, transformers=[record])), rcond=1e-9)
    for (i, j), reactance in list({(0, 1): 0.1, (1, 2): 0.15, (2, 0): 0.18}.items())[: 3 if status == 1 else 1]:
        assert between[i, i] + between[j, j] - 2 * between[i, j] == pytest.approx(1j * reactance)
    assert between[2].any() == (status == 1)


@pytest.mark.parametrize(
    ("version", "fields", "table"), [(33, 10, "7,0.9,1.2,1.1,0.8"), (35, 20, "7,0.9,1.2,0\n1.1,0.8,0,0,0,0")]
)
def test_a_correction_table_scales_a_transformer_at_its_tap(tmp_path, version, fields, table):
    record = f"1,2,0,'1'\n0,0.1\n1.05,0,0,{'0,' * fields}7\n1,0"
    found = admittance(tmp_path, replace(PAIR, transformers=[record], extra={"correction": table}), version=version)
    assert found[1, 1] == pytest.approx(1 / 0.09j)


def test_loads_of_current_and_admittance_are_taken_at_the_stored_voltage(tmp_path):
    network = replace(
        PAIR, buses=[(1, 20, 3, 1, 1.1, 0)], extra={"load": "1,'2',1,1,1,10,1,20,2,30,3\n1,'3',0,1,1,99,9"}
    )
    assert read_raw(written(tmp_path, network)).load[0] == pytest.approx(complex(10 + 22 + 36.3, 1 + 2.2 - 3.63) / 100)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_files_and_odd_names_are_read(tmp_path, encoding):
    text = raw_text(two_areas()).replace("BUS 5/A", "L'ÎLE 5").replace("\n", "\r\n")
    (tmp_path / "case.raw").write_bytes(text.encode(encoding))
    assert read_raw(tmp_path / "case.raw").names[4] == "L'ÎLE 5"


def test_comments_name_the_sections_where_a_writer_left_one_out(tmp_path):
    text = (
        raw_text(two_areas())
        .replace("7,'1',1,0,200\n0\n", "")
        .replace("100,300,0\n0\n", "100,300,0\n0 / End of Generator data\n")
    )
    (tmp_path / "case.raw").write_text(text)
    assert len(read_raw(tmp_path / "case.raw").generators) == 4


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("0, 100, 33", "0, 100, 26", "line 1: this is version 26.*save it from PSS/E as version 33"),
        ("0, 100, 33", "1, 100, 33", "line 1: IC is not 0"),
        ("0, 100, 33", "Bus,Name,kV", "line 1: IC.*starts like"),
        ("6,'BUS 6/A'", "5,'BUS 6/A'", "line 9: bus 5 is listed twice"),
        ("6,'BUS 6/A'", "6,'BUS 6A", "line 9: the quote in column 3 is not closed"),
        ("1,1,967,", "1,1,9x7,", 'line 16: PL, field 6, must be a number, not "9x7"'),
        ("1,1,967,", "1,1,nan,", "line 16: PL"),
        ("5,-6,", "5,-66,", "line 27: there is no bus 66; add it"),
        ("\n1.02,0,0\n", "\n230,0,0\n", "line 42: WINDV gives a ratio of 230 pu; correct it, or CW on line 40"),
    ],
)
def test_a_bad_raw_file_gets_its_line_and_the_cure(tmp_path, old, new, said):
    raw = written(tmp_path)
    raw.write_text(raw.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=rf"case\.raw, {said}"):
        read_raw(raw)


@pytest.mark.parametrize("kept", [10, 15, 26, 30, 35, 41])
def test_a_file_cut_short_is_not_taken_for_a_smaller_grid(tmp_path, kept):
    raw = written(tmp_path)
    raw.write_text("\n".join(raw.read_text().splitlines()[:kept]))
    with pytest.raises(InputError, match=f"line {kept}: .*cut short"):
        read_raw(raw)


def test_no_damaged_field_ends_in_anything_but_our_own_errors(tmp_path):
    random, texts, refused = np.random.default_rng(0), {"raw": raw_text(two_areas()), "dyr": TWO_AREAS_DYR}, 0
    for _ in range(80):
        raw, kind = written(tmp_path), random.choice(list(texts))
        field = random.choice(list(re.finditer(r"[^\s,]+", texts[kind])))
        new = random.choice(["", "0", "-1", "1e14", "1e-300", "x", "'", "/", "\n", "4", "0\n0"])
        raw.with_suffix(f".{kind}").write_text(texts[kind][: field.start()] + new + texts[kind][field.end() :])
        try:
            assert np.isfinite(load_grid(raw, model="simple").poles).all()
        except InertiaError as error:
            assert "case" in str(error)
            refused += 1
    assert 8 < refused < 72
