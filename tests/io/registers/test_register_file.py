"""Registers as people type them, and as PSS/E cases imply them."""

import openpyxl
import pytest

from inertia import InputError, read_register
from inertia.io.registers.register_file import register_table
from inertia.io.registers.typed_table import write_table_with

HEADER = "name,area,rating_mva,inertia_s,terminal,status,machines,owner\n"
ROWS = "G1,north,1250.5,6.5,T1,,1,Ström\nG2,North,300,3.125,,G2 on,4,\nPV,south,80,0,,,,\n"


def written(tmp_path, content, name="units.csv"):
    (path := tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def values(register):
    return [
        (each.name, each.area, each.nameplate_mws, each.terminal, each.status, each.machines) for each in register.units
    ]


EXPECTED = [
    ("G1", "north", 8128.25, "T1", "", 1),
    ("G2", "north", 937.5, "", "G2 on", 4),
    ("PV", "south", 0, "", "", 1),
]


@pytest.mark.parametrize(
    "content",
    [
        HEADER + ROWS,
        HEADER.upper() + ROWS,
        "Units of the grid, 2026\n\n" + HEADER + ROWS + ",,,,,,,\n",
        (HEADER + ROWS).replace(",", ";").replace(".", ",").encode("cp1252"),
        ("sep=|\n" + (HEADER + ROWS).replace(",", "|")).replace("\n", "\r\n").encode("utf-8-sig"),
        (HEADER + ROWS).replace(",", "\t").encode("utf-16"),
        (HEADER.replace("rating_mva", "Rating (MVA)") + ROWS.replace("1250.5", '"1,250.5"')).replace(",n", ", n"),
    ],
    ids=["plain", "capitals", "title", "German", "declared", "UTF-16", "typed"],
)
def test_a_register_reads_the_same_however_it_is_saved(tmp_path, content):
    assert values(read_register(written(tmp_path, content))) == EXPECTED


def test_a_workbook_is_read_from_the_sheet_that_holds_the_register(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Cover", 2026])
    sheet = book.create_sheet("units")
    for line in ["Title", *(HEADER + ROWS).splitlines()]:
        sheet.append([float(cell) if cell[:1].isdigit() else cell for cell in line.split(",")])
    book.save(tmp_path / "units.xlsx")
    assert values(read_register(tmp_path / "units.xlsx")) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("inertia_s", "intertia_s", 'row 1: the column "intertia_s" is not known. Did you mean "inertia_s"'),
        ("terminal", "termnal", 'row 1: .*Did you mean "terminal"'),
        ("rating_mva", "size", 'row 1: there is no column "rating_mva"'),
        ("owner", "Name", 'row 1: the column "name" stands twice'),
        ("PV,", "g1,", 'row 4: the unit "g1" is in row 2 too'),
        ("300,3.125,,", "300,3.125,T2+T1,", 'row 3: the terminal "T1" is in row 2 too'),
        ("6.5", "8128", "row 2: inertia_s of G1 is 8128.*if that is MW·s, write 6.5"),
        ("6.5", "0.0065", "row 2: inertia_s of G1"),
        ("6.5", "6.5 s", 'row 2: in inertia_s, "6.5 s" is not a number'),
        ("6.5", "6,5", "row 2: it has more cells than the header"),
        ("300,3.125", "300,", "row 3: G2 has no terminal"),
        ("300,", "-300,", "row 3: rating_mva is -300"),
        ("on,4", "on,2.5", "row 3: machines must be a whole number"),
        ("south", "", "row 4: PV has no area"),
        (ROWS, "", "lists no unit"),
    ],
)
def test_a_mistake_is_named_by_its_row(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        read_register(written(tmp_path, (HEADER + ROWS).replace(old, new, 1)))


def test_a_number_that_reads_two_ways_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r'row 2: in rating_mva, "1\.250" could have'):
        read_register(written(tmp_path, "name;rating_mva;inertia_s\nG1;1.250;4\n"))


def test_an_area_that_the_file_of_areas_lacks_is_named_by_its_row(cli, tmp_path):
    written(tmp_path, HEADER + ROWS.replace("south", "suoth"))
    areas = written(tmp_path, '[area.north]\nregister = "units.csv"\n[area.south]\nunits = "X"\n', "grid.toml")
    outcome = cli("estimate", "unread.csv", "--areas", areas)
    assert (outcome.code, 'row 4: PV is in "suoth"' in outcome.err, 'Did you mean "south"' in outcome.err) == (
        2,
        True,
        True,
    )


def test_a_later_releases_learned_columns_are_refused(tmp_path):
    text = "name,rating_mva,inertia_s,learned_mws,learned_log_sd,learned_windows,learned_version\nG,9,4,35,0.01,3,{}\n"
    assert read_register(written(tmp_path, text.format(1))).units[0].learned.energy_mws == 35
    with pytest.raises(InputError, match="later release"):
        read_register(written(tmp_path, text.format(2)))


def test_a_row_of_totals_is_not_counted_as_a_unit(tmp_path):
    with pytest.raises(InputError, match='row 4: "Total" seems to add up other rows'):
        read_register(written(tmp_path, "name,rating_mva,inertia_s\nA,900,6\nB,100,4\nTotal,1000,5.8\n"))


def test_names_that_look_like_numbers_stay_as_typed_in_a_workbook(tmp_path):
    table = register_table(written(tmp_path, "Name,rating_mva,inertia_s,terminal\n1.10,900,6.50,1E3\n1.234,90,6,+4\n"))
    write_table_with(table, {}, path := tmp_path / "learned.xlsx")
    rows = list(openpyxl.load_workbook(path).active.values)[1:]
    assert rows == [("1.10", 900, 6.5, "1E3"), ("1.234", 90, 6, "+4")]


BUSES = {
    23: "{0}, 2, 0, 0, 0, 0, {1}, 1, 0, 'B/{0}', 20",
    30: "{0},'B/{0}',20,2,0,0,{1},1",
    33: "{0},'B/{0}',20,2,{1},1",
}
DYR = "1 'GENROU' 1 8 .03 .4 .05\n 6.5 0 1.8 /\n1 'SEXS' 1 1 2 /\n"
DYR += "2, 'GENSAL', 'A ', 5, .05, .06, 3, 0 / a note\n2 'REGCA1' W 1 /\n"


@pytest.mark.parametrize("version", [23, 30, 33, 34, 35])
def test_a_psse_case_gives_h_times_mbase(tmp_path, version):
    head = ["@!IC,SBASE,REV"] * (version > 34) + ["0, 100.0" + f", {version}" * (version > 30), "title", ""]
    head += ["GENERAL, THRSHZ=0.0001", "0 / END OF SYSTEM-WIDE DATA"] * (version > 33)
    buses = [BUSES[min(version, 33)].format(bus, area) for bus, area in ((1, 1), (2, 7))]
    between = ["0"] * (1 if version < 29 else 2 if version < 31 else 3)
    row = "{},'{}',700,0,99,-99,1.03,0," + "0," * (version > 34) + "{},0,.25,0,0,1,{},100"
    units = [row.format(1, "1 ", 900, 1), row.format(2, "A ", 200, 0), row.format(2, "W", 50, 1)]
    written(tmp_path, DYR, "case.dyr")
    register = read_register(written(tmp_path, "\n".join([*head, *buses, *between, *units, "0", "Q"]), "case.raw"))
    assert [(each.name, each.area, each.nameplate_mws, each.status) for each in register.units] == [
        ("1-1", "area1", 5850, ""),
        ("2-A", "area7", 600, "off"),
        ("2-W", "area7", 0, ""),
    ]
    [warning] = register.warnings
    assert 'no synchronous machine model for "2-W"' in warning


CONSTANTS = "8 .03 .9 .25 6.5 0 1.8 1.7 .3 .55 .25 .25 .2 .1 .4 0"  # T'do, T"do, T'qo, T"qo, H, and eleven more
ONE_UNIT = "0, 100.0, 33\n\n\n1,'B',20,2,1,1\n0\n0\n0\n1,'1',700,0,99,-99,1.03,0,900,0,.25,0,0,1,1,100\n0\nQ"


@pytest.mark.parametrize(
    "record",
    [
        f"1 'GENQEC' 1 0 {CONSTANTS} /",
        f"1 'GENQEJ' 1 2 {CONSTANTS} /",
        f"1 'GENQEC' 1 {CONSTANTS} 0 0 0 1 /",
        f"1 'USRMDL' 1 'GENTPJU1' 1 1 0 16 6 1 {CONSTANTS} /",
        f"1 'USRMDL' 1 'GENQECU' 1 1 1 16 6 1 0 {CONSTANTS} /\n1 'USRMDL' 1 'GENEXC' 4 0 0 1 1 1 5 /",
    ],
)
def test_h_is_found_behind_a_psse_models_leading_integers(tmp_path, record):
    written(tmp_path, record, "case.dyr")
    register = read_register(written(tmp_path, ONE_UNIT, "case.raw"))
    assert (register.units[0].nameplate_mws, register.warnings) == (900 * 6.5, ())


def test_an_unknown_user_written_machine_is_not_taken_for_a_converter(tmp_path):
    written(tmp_path, f"1 'USRMDL' 1 'GENOWN' 1 1 0 16 6 1 {CONSTANTS} /", "case.dyr")
    with pytest.raises(InputError, match="line 1: cannot read H from this GENOWN record"):
        read_register(written(tmp_path, ONE_UNIT, "case.raw"))


def test_kundurs_case_has_the_textbooks_inertia(shared):
    register = read_register(shared / "grids" / "Benchmark_4ger_33_2015.RAW")
    assert [unit.nameplate_mws for unit in register.units] == pytest.approx([5850, 5850, 5557.5, 5557.5])
    assert register.areas == ("LEFT", "RIGHT")
