"""The scoring of a folder of records."""

import json

import pytest

from benchmarks import records

KUNDUR_G1_S = 6.5 * 900 / 100  # H on its rating of 900 MVA, brought to 100 MVA


def case(group, truth_s, *more, **keys):
    return {
        "group": group,
        "file": "g.parquet",
        "args": ["--unit", "G1", *more],
        "truth": {"inertia_s": truth_s},
        **keys,
    }


def test_the_nearest_truth_is_scored_and_a_refusal_is_counted(tmp_path, cli):
    record = tmp_path / "g.parquet"
    assert cli("simulate", "kundur", "--step-bus", 9, "--rate", 30, "--currents", "--out", record).code == 0
    cases = [
        case("nearest", 2 * KUNDUR_G1_S, or_inertia_s=[KUNDUR_G1_S]),
        case("wrong", 2 * KUNDUR_G1_S, slack=0.5),
        case("short", KUNDUR_G1_S, "--end", "1"),
    ]
    (tmp_path / "cases.json").write_text(json.dumps(cases))

    lines = records.tables(tmp_path)["records-summary"].splitlines()[2:]

    nearest, wrong, short = (line[2:-2].split(" | ") for line in lines)
    assert float(nearest[3].removesuffix(" %")) < 5 and nearest[-2:] == ["1", "1"]
    assert float(wrong[3].removesuffix(" %")) == pytest.approx(50, abs=3) and wrong[-2:] == ["0", "1"]
    assert short[2] == "0 of 1"


@pytest.mark.parametrize("text", [None, "{", '[{"file": "a.csv"}]', "[1]"])
def test_a_bad_list_of_cases_is_named(tmp_path, text):
    if text:
        (tmp_path / "cases.json").write_text(text)
    with pytest.raises(SystemExit, match=r"cases\.json cannot be read"):
        records.tables(tmp_path)
