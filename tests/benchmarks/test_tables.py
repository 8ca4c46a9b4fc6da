"""Tables go into the manual whole, and come out of it into the README."""

import pytest

from benchmarks import harness, headline
from benchmarks.units import SCORES

PAGE = "Before.\n<!-- table:units-accuracy -->\n{}<!-- /table -->\nAfter.\n"


@pytest.fixture
def page(tmp_path):
    (tmp_path / "README.md").write_text("# Title\n")
    path = tmp_path / "docs" / "methods" / "accuracy.md"
    path.parent.mkdir(parents=True)
    path.write_text(PAGE.format(""))
    return path


def test_a_table_replaces_only_what_is_between_its_marks(tmp_path, page):
    for text in ("old", r"new \1"):
        harness.write_tables({"units-accuracy": text}, tmp_path)
    assert page.read_text() == PAGE.format("new \\1\n")


def test_nothing_is_written_if_one_table_has_no_place(tmp_path, page):
    with pytest.raises(SystemExit, match="table:other"):
        harness.write_tables({"units-accuracy": "new", "other": "new"}, tmp_path)
    assert page.read_text() == PAGE.format("")


def test_the_headline_pools_only_the_grids_kept_out_of_tuning(tmp_path, page):
    rest = ("5 %", "90 %", "none given")
    rows = [
        ("a", "yes", "ambient", "6 of 6", "50.0 %, 90.0 %", "9 %", 6, *rest),
        ("b", "no", "ambient", "6 of 6", "2.0 %, 4.5 %", "9 %", 5, *rest),
        ("b", "no", "step", "2 of 6", "6.0 %, 7.5 %", "9 %", 2, *rest),
    ]
    text = harness.table(("grid", "seen in tuning", "record", *SCORES), rows)
    harness.write_tables({"units-accuracy": text}, tmp_path)

    ((_, result),) = headline.simulated_units(tmp_path)

    assert result == "8 of 12 answered; mean error 3.0 %, worst 7.5 %; intervals that hold the truth: 7"
