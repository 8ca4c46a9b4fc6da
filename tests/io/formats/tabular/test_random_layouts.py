import gzip
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest

from inertia.errors import InertiaError
from inertia.io.formats.tabular import decode_text, read_parquet, read_text, read_workbook
from inertia.io.raw_table import ReadOptions


def random_file(seed):
    """Return a record in a random layout, with its times and its values by name."""
    pick, rng = random.Random(seed), np.random.default_rng(seed)
    count, separator = pick.randint(12, 150), pick.choice([",", ";", "\t", "|", "   ", ", "])
    spaced = separator.isspace() and separator != "\t"
    mark, quoted = pick.choice(".,"), pick.random() < 0.2
    group = pick.choice(["", "", "\u00a0", "'", "," if mark == "." else "."])
    minus, blank = pick.choice("--−"), pick.choice(["NaN", "#N/A", "null", "n. def." * (not spaced) or "NA"])
    names = pick.sample(["Tensão", "f_hz", "Süd:P", "p_mw", "Gen#1", "angle"], pick.randint(1, 5))
    values = {name: (pick.choice([0, 60, -4000, 2e6]) + rng.normal(size=count)).round(4) for name in names}
    for column in values.values():
        column[rng.random(count) < 0.03] = np.nan
    time_s, dated = np.arange(count) / 25, pick.random() < 0.5

    def number(value):
        text = f"{value:,.4f}".translate({ord(","): group, ord("."): mark, ord("-"): minus})
        return blank if np.isnan(value) else text

    stamps = [f"2021-08-03T10:00:{time:06.3f}" if dated else number(time) for time in time_s]
    if pick.random() < 0.25:
        header = [["Time", "Tag", "Value"]]
        rows = [[stamps[at], name, number(values[name][at])] for at in range(count) for name in names]
    else:
        header = [["Time", *names], ["s", *("MW" for _ in names)]][: pick.choice([0, 1, 1, 1, 2])]
        rows = [[stamps[at], *(number(values[name][at]) for name in names)] for at in range(count)]
        if not header:
            values = {f"#{at + 2}": values[name] for at, name in enumerate(names)}
    ending = pick.choice(["", "", separator])
    lines = [
        separator.join(f'"{cell}"' if quoted or separator[0] in cell else cell for cell in row) + ending
        for row in header + rows
    ]
    for extra in pick.sample(["", "# checked, 3 times", separator * 2, "// note"], pick.randint(0, 3)):
        lines.insert(pick.randint(len(header) + 1, len(lines)), extra)
    lines[:0] = pick.choice([[], [], ["Export 4"], ["Station: North", "Date: 2021-08-03", ""], ["# a", "# b; c"]])
    lines += pick.choice([[], [""], ["End of report"]])
    if len(separator) == 1 and pick.random() < 0.1:
        lines.insert(0, f"sep={separator}")
    text = pick.choice(["\n", "\r\n", "\r"]).join(lines)
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"] + ["cp1252"] * (minus == "-")
    content = text.encode(pick.choice(encodings))
    return gzip.compress(content) if pick.random() < 0.1 else content, time_s, values


@pytest.mark.parametrize("seed", range(200))
def test_a_record_in_a_random_layout_reads_back_the_same(tmp_path, monkeypatch, seed):
    if seed % 2:
        monkeypatch.setattr(decode_text, "BLOCK_BYTES", 3001)  # seams fall inside lines, line endings and letters
    content, time_s, values = random_file(seed)
    (tmp_path / "a").write_bytes(content)
    table = read_text(tmp_path / "a", ReadOptions(), "a")
    np.testing.assert_allclose(table.time_s, time_s, atol=1e-9)
    np.testing.assert_equal({column.name: column.values for column in table.columns}, values)


def damaged(content, pick):
    content = bytearray(content)
    for _ in range(pick.choice([1, 3, 30])):
        at = pick.randint(0, min(len(content), pick.choice([80, 10**6])))
        junk = pick.choice([b"", b'"', b"\n", b",", b";", b"\0", b"1e999", b" ", b"\x1f", pick.randbytes(3)])
        content[at : at + pick.choice([0, 1, 9])] = junk
    return content[: pick.choice([None, None, pick.randint(0, 120)])]


def test_damaged_files_are_read_or_refused_and_never_crash(tmp_path, rounds=400):
    book = openpyxl.Workbook()
    for row in (["t", "f"], [0, 60.1], [0.1, 60.2]):
        book.active.append(row)
    book.save(tmp_path / "book")
    pd.DataFrame({"t": [0, 0.1], "f": [60.1, 60.2]}).to_parquet(tmp_path / "parquet")
    others = [(read_workbook, (tmp_path / "book").read_bytes()), (read_parquet, (tmp_path / "parquet").read_bytes())]
    refused = 0
    for seed in range(rounds):
        reader, content = others[seed % 8] if seed % 8 < 2 else (read_text, random_file(seed)[0])
        (tmp_path / "a").write_bytes(damaged(content, random.Random(seed)))
        try:
            table = reader(tmp_path / "a", ReadOptions(), "the file")
        except InertiaError as error:
            assert "the file" in str(error), seed
            refused += 1
        else:
            assert all(column.values.shape == table.time_s.shape for column in table.columns), seed
    assert 0 < refused < rounds
