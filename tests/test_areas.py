import subprocess
import sys

import pytest

from inertia import InputError
from inertia.areas import Area, choose_area, read_areas

# The first release's file, with every key. It must stay readable: add another, never edit this one.
FIRST_FORMAT = """
[area.north]
frequency = ["F2", "F1"]
power = "G*:P"
ties = ["T1"]
loss_mw = 1400
rocof_limit_hz_per_s = 0.5
inertia_warning_gws = 140
inertia_alarm_gws = 120.5
least_damping_percent = 3

[area."Île sud"]
frequency = "F9"
ties = "T2"
"""
VALID = '[area.a]\nfrequency = "F"\npower = "P"\n'


def read_text(tmp_path, text, encoding="utf-8"):
    (tmp_path / "grid.toml").write_text(text, encoding)
    return read_areas(tmp_path / "grid.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_the_first_format_is_read(tmp_path, encoding):
    assert read_text(tmp_path, FIRST_FORMAT, encoding) == (
        Area("north", ("F2", "F1"), ("G*:P",), ("T1",), 1400, 0.5, 140, 120.5, 3),
        Area("Île sud", ("F9",), ties=("T2",)),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "area is missing"),
        ("[area", "not valid TOML"),
        ('[[area]]\nname = "a"', r"headed \[area.NAME\]"),
        ('[area]\nfrequency = "F"', r"headed \[area.NAME\]"),
        (VALID + "[areas.b]", 'areas is not a known key. Did you mean "area"'),
        (VALID + "loss = 3", 'area.a.loss is not a known key. Did you mean "loss_mw"'),
        (VALID + 'loss_mw = "3 MW"', "area.a.loss_mw must be a number"),
        (VALID + "loss_mw = nan", "area.a.loss_mw must be a number"),
        (VALID + "loss_mw = true", "area.a.loss_mw must be a number"),
        (VALID + "least_damping_percent = 100", "below 100"),
        (VALID + "ties = [3]", "area.a.ties must be a name"),
        (VALID + "rocof_limit_hz_per_s = 1", "needs loss_mw"),
        (VALID + "inertia_warning_gws = 1\ninertia_alarm_gws = 2", "area.a.inertia_alarm_gws is above"),
        ('[area.a]\nfrequency = []\npower = "P"', "area.a.frequency is missing"),
    ],
)
def test_a_mistake_is_reported_with_its_file_and_key(tmp_path, text, message):
    with pytest.raises(InputError, match=f"grid.toml.*{message}"):
        read_text(tmp_path, text)


def test_all_mistakes_are_reported_at_once(tmp_path):
    with pytest.raises(InputError, match=r"(?s)2 mistakes.*area\.a\.loss_mw.*area\.b\.power"):
        read_text(tmp_path, VALID + 'loss_mw = -1\n[area.b]\nfrequency = "F"')


def test_an_unreadable_file_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        read_areas(tmp_path / "none.toml")
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_text(tmp_path, VALID, "utf-16")


def test_an_area_is_chosen_by_name_unless_it_is_the_only_one(tmp_path):
    north, south = areas = read_text(tmp_path, FIRST_FORMAT)
    assert choose_area(areas, "Île sud") == south
    assert choose_area([north]) == north
    with pytest.raises(InputError, match="`areas`: north, Île sud"):
        choose_area(areas)
    with pytest.raises(InputError, match='Did you mean "north"'):
        choose_area(areas, "North")


def test_pydantic_is_not_imported_until_a_file_is_read():
    code = "import sys, inertia.areas, inertia.io; print('pydantic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "False\n"
