import bz2
import gzip
import lzma
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from inertia.errors import InputError
from inertia.io import limits
from inertia.io.formats.tabular import decode_text, from_frame, read_parquet, read_text, read_workbook
from inertia.io.raw_table import ReadOptions

PLAIN = "t,f,p\n0,60.01,900.5\n0.1,60.02,901.5\n0.2,60.03,902.5\n"
F, P, NAN = [60.01, 60.02, 60.03], [900.5, 901.5, 902.5], np.nan
ROWS = PLAIN.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def reader(content, wanted=None, **options):
        (tmp_path / "a").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_text(tmp_path / "a", ReadOptions(**options), "a.csv", wanted)

    return reader


def assert_holds(table, expected):
    np.testing.assert_equal({column.name: column.values for column in table.columns}, expected)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packing_is_told_from_the_content(read, pack):
    assert_holds(read(pack(PLAIN.encode())), {"f": F, "p": P})


def test_a_zip_must_hold_one_file(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "z", "w") as archive:
        archive.writestr("a.csv", PLAIN)
        archive.writestr("__MACOSX/._a.csv", "x")
    assert_holds(read((tmp_path / "z").read_bytes()), {"f": F, "p": P})
    with zipfile.ZipFile(tmp_path / "z", "a") as archive:
        archive.writestr("b.csv", PLAIN)
    with pytest.raises(InputError, match="2 files"):
        read((tmp_path / "z").read_bytes())


@pytest.mark.parametrize(
    ("header", "names", "units"),
    [
        ("", ["#2", "#3"], ["", ""]),
        ("0,1,2\n", ["#2", "#3"], ["", ""]),
        ("# t,f,p\n", ["f", "p"], ["", ""]),
        ("t,f,p\n# one, two, three\n", ["f", "p"], ["", ""]),
        ('t,\'=f,"p\nnet"\n', ["=f", "p net"], ["", ""]),
        ("Rate,30,\nExported by,Ann,\n2021-08-03\nt,f,p\n[s],[Hz],[MW]\n", ["f", "p"], ["Hz", "MW"]),
        ("Report,North,August\nt,f,p\n", ["f", "p"], ["", ""]),
        ("Time,S:1,S:1\nT,F,VM\nsec,HZ,KV\n12/31/1899,1,L\n", ["S:1:F", "S:1:VM"], ["HZ", "KV"]),
        ("time, 1, 2\nTime(s), SPD 1, POWR 1\n", ["SPD 1", "POWR 1"], ["", ""]),
        ('All calculations,G1,G2\n"b:tnow in s","s:a","s:b"\n', ["G1:s:a", "G2:s:b"], ["", ""]),
        (",North,\nTime,freq,power\n", ["North:freq", "North:power"], ["", ""]),
        ("TSTimePointResult\nTime,Bus 1 Frequency,Gen 1 #1 MW\n", ["Bus 1 Frequency", "Gen 1 #1 MW"], ["", ""]),
    ],
)
def test_header_rows_give_names_and_units(read, header, names, units):
    table = read(header + ROWS)
    assert_holds(table, dict(zip(names, (F, P), strict=True)))
    assert [(column.unit, column.number) for column in table.columns] == list(zip(units, (2, 3), strict=True))
    np.testing.assert_equal(table.time_s, [0, 0.1, 0.2])


@pytest.mark.parametrize(
    "text",
    [
        ",t,f,p\n0,0,60.01,900.5\n1,0.1,60.02,901.5\n2,0.2,60.03,902.5\n",
        '"t" "f" "p"\n"1" 0 60.01 900.5\n"2" 0.1 60.02 901.5\n"3" 0.2 60.03 902.5\n',
        "t,f,p\n0,60.01 Hz,900.5 MW\n0.1,60.02 Hz,901.5 MW\n0.2,60.03 Hz,902.5 MW\n",
        "t,f,p\n0,60.01,900.5\nt,f,p\n0.1,60.02,901.5\n0.2,60.03,902.5\nMean,60.02,901.5\n3 rows\n",
        "stamp f p\n" + "".join(f"2021-08-03 10:00:00.{i} {F[i]} {P[i]}\n" for i in range(3)),
        "".join(f'"{line}"\n' for line in PLAIN.split()),
        "t,f,p\nabout 0,60.0,900.0\n" + ROWS,
        "t,f,p\n0 s,60.01,900.5\n0.1 s,60.02,901.5\n0.2 s,60.03,902.5\n",
    ],
    ids=[
        "index",
        "row names",
        "units in cells",
        "pages and footer",
        "blank in the stamp",
        "quoted lines",
        "spoilt first stamp",
        "unit in the stamp",
    ],
)
def test_what_surrounds_the_values_is_left_out(read, text):
    assert_holds(read(text), {"f": F, "p": P})


def test_stray_text_is_counted_and_placed_but_words_for_nan_are_not(read):
    table = read(PLAIN + "0.3,Non un numero,Comm Fail\n0.4,6o.1,#N/A\n")
    assert_holds(table, {"f": [*F, NAN, NAN], "p": [*P, NAN, NAN]})
    (warning,) = table.warnings
    assert warning.startswith("2 cells")
    assert '"Comm Fail" in data row 4 of column 3' in warning


def test_a_number_that_reads_two_ways_gets_a_message(read):
    table = read("t;p\n0;1,234\n1;1,235\n2;1,236\n")
    assert_holds(table, {"p": [1.234, 1.235, 1.236]})
    assert "two ways" in table.warnings[0]
    table = read("t;p\n0,5;1.234\n1,5;1.235\n")
    assert_holds(table, {"p": [1234, 1235]})
    assert "two ways" in table.warnings[0]
    with pytest.raises(InputError, match="decimal mark"):
        read("t;p;q\n0;1.234;2,345\n1;1.235;2,346\n")


def test_rows_whose_cells_cannot_be_placed_are_left_out(read):
    table = read(PLAIN + "0.3,60,04,903.5\n0.4,60.05,904.5\n0.5,6")
    assert_holds(table, {"f": [*F, 60.05, NAN], "p": [*P, 904.5, NAN]})
    assert "0.3,60,04" in table.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no data rows"),
        ("t,f,p\n", "no data rows"),
        ("t,f,p\n0,0,60,01,900\n0,1,60,02,901\n", "3 names"),
        (PLAIN + ROWS + "t,p,f\n0.3,900.5,60.01\n", "second table"),
        ("f_hz,p_mw\n60.01,900.5\n60.02,900.1\n", "`rate_hz`"),
        (bytes(range(256)) * 9, "neither text"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-12], "cannot be read"),
    ],
)
def test_what_is_no_table_is_refused_with_the_reason(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_input_past_the_limits_is_refused(read):
    with pytest.raises(InputError, match="line of more than"):
        read(b"1" * (decode_text.MAX_LINE_BYTES + 1))
    with pytest.raises(InputError, match="times its size"):
        read(bz2.compress(b"t,f\n0,1\n" + b"\n" * 2**25, 1))
    with pytest.raises(InputError, match="channels"):
        read("1," * (limits.MAX_CHANNELS + 9) + "\n")


def test_medplot_gives_terminal_rate_and_held_frames(read):
    table = read(
        "Terminal: SE A\nTensão base: 500,00 kV\nTaxa: 10 fasores/s\n\nTempo_(SOC)   Frequência   Faltante\n"
        "1628035190.0   60.01\n1628035190.1   60.01   *\n1628035190.2   60.03\n1628035190.3   60.04\n"
    )
    assert_holds(table, {"SE A:Frequência": [60.01, 60.01, 60.03, 60.04]})
    assert (table.rate_hz, table.columns[0].terminal, list(table.columns[0].bad)) == (10, "SE A", [0, 1, 0, 0])


def test_tags_with_their_own_stamps_share_rows_and_keep_quality_and_unit(read):
    rows = [f"A:F,{i / 10},{F[i]},Good,Hz\nA:P,{i / 10 + 0.004},{P[i]},{'Good' if i else 'Bad'},MW\n" for i in range(3)]
    table = read("Tag,Time,Value,Quality,Unit\n" + "".join(rows))
    assert_holds(table, {"A:F": F, "A:P": P})
    assert [column.unit for column in table.columns] == ["Hz", "MW"]
    assert (table.columns[0].bad, list(table.columns[1].bad)) == (None, [1, 0, 0])
    assert "4 ms" in table.warnings[0]


def test_numbered_points_and_stacked_devices_become_channels(read):
    rows = "".join(f"7,{i / 10},{F[i]}\n8,{i / 10},{P[i]}\n" for i in range(3))
    assert_holds(read("HistorianID,Time,Value\n" + rows), {"7": F, "8": P})
    rows = "".join(f"{i / 10},N,{F[i]},{P[i]}\n{i / 10},S,{P[i]},{F[i]}\n" for i in range(3))
    assert_holds(read("Time,PMU,f,p\n" + rows), {"N:f": F, "N:p": P, "S:f": P, "S:p": F})


def test_a_column_of_remarks_does_not_make_tags(read):
    table = read("t,f,remark\n0,60.01,before\n0.1,60.02,after\n0.2,60.03,after\n")
    assert_holds(table, {"f": F})
    assert "remark" in table.warnings[0]


def test_only_wanted_columns_are_returned(read, tmp_path):
    frame = pd.DataFrame({"t": [0, 0.1], **{f"c{i}": [i + 0.5, i + 1.5] for i in range(30)}})
    frame.set_index("t").to_parquet(tmp_path / "p")

    def wanted(column):
        return column.name == "c20"

    assert_holds(read(frame.to_csv(index=False), wanted), {"c20": [20.5, 21.5]})
    assert_holds(read_parquet(tmp_path / "p", ReadOptions(), "p", wanted), {"c20": [20.5, 21.5]})


def test_a_frame_may_have_levels_of_names_a_time_index_and_mixed_cells():
    frame = pd.DataFrame({("N", "f"): F, ("N", "p"): [1.234, "off", 2]}, pd.to_timedelta([0, 100, 200], "ms"))
    table = from_frame(frame, ReadOptions(), "the data")
    assert_holds(table, {"N:f": F, "N:p": [1.234, NAN, 2]})
    np.testing.assert_allclose(table.time_s, [0, 0.1, 0.2])


def test_a_workbook_is_read_from_its_sheet_of_data_with_margins_and_dates(tmp_path):
    book, start = openpyxl.Workbook(), datetime(2021, 8, 3, 23, 59, 59)
    book.active.append(["Cover", 1])
    sheet = book.create_sheet("Data")
    for row in (["Export"], [], [None, "Time", "f", "p"]):
        sheet.append(row)
    for index, power in enumerate([1.234, "#N/A", 2]):
        sheet.append([None, start + timedelta(seconds=index / 2), F[index], power])
    book.save(tmp_path / "book")
    table = read_workbook(tmp_path / "book", ReadOptions(), "book")
    assert_holds(table, {"f": F, "p": [1.234, NAN, 2]})
    assert (table.epoch, list(table.time_s), table.warnings) == (start, [0, 0.5, 1], [])
