import ast
import inspect
import pickle
import re
from pathlib import Path

import pytest

import inertia
from inertia.cli import commands
from inertia.errors import missing_extra
from inertia.grids import Scenario, load_grid
from inertia.parallel import start_workers
from inertia.planning import StudySettings
from inertia.spelling import COMMAND_ONLY, FLAG, argument_of, naming_flags, spelled
from tests.machines import load_step

SOURCE = Path(inertia.__file__).parent
ANY_FLAG = r"(?<![\w-])--[a-z][a-z-]*"
FUNCTIONS = {
    "estimate": (inertia.estimate, inertia.read),
    "info": (inertia.read,),
    "modes": (inertia.modes,),
    "pilot": (inertia.rank_pilots,),
    "simulate": (load_grid, Scenario),
    "study": (inertia.study, StudySettings),
    "track": (inertia.track_files,),
}
# What f-strings build from parts.
BUILT = {"--frequency-unit", "--power-unit", "--angle-unit", "--voltage-kind", "--day-first", "--month-first"}


def messages():
    """Every text outside the command's own files, but for docstrings. A field of an f-string becomes a word."""
    for path in SOURCE.rglob("*.py"):
        if path.relative_to(SOURCE).parts[0] in ("cli", "spelling.py"):
            continue
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        skipped = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        skipped |= {id(part) for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
        for node in (node for node in nodes if id(node) not in skipped):
            if isinstance(node, ast.JoinedStr):
                yield "".join(part.value if isinstance(part, ast.Constant) else "X" for part in node.values)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node.value


def flags_of(command):
    return {flag for each in commands.commands[command].params for flag in (*each.opts, *each.secondary_opts)}


def test_every_flag_in_a_message_is_an_argument_of_the_function_behind_its_command():
    flags = {flag for message in messages() for flag in re.findall(ANY_FLAG, message)} | BUILT
    assert {"--rate", "--unit", "--pmus"} <= flags
    assert set(COMMAND_ONLY) <= flags_of("info") | flags_of("replay")
    for flag in flags - set(COMMAND_ONLY):
        functions = [each for command, own in FUNCTIONS.items() if flag in flags_of(command) for each in own]
        arguments = {name for function in functions for name in inspect.signature(function).parameters}
        assert argument_of(flag).partition("=")[0] in arguments, flag


def test_no_message_holds_a_flag_where_it_would_be_missed():
    for message in messages():
        if re.search(ANY_FLAG, message):
            assert set(re.findall(ANY_FLAG, spelled(message))) <= set(COMMAND_ONLY), message


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("give --rate.", "give `rate_hz`."),
        ("with --rate 29.97, so", "with `rate_hz=29.97`, so"),
        ("or use --method refined.", 'or use `method="refined"`.'),
        ("one unit's, give --unit '*'.", "one unit's, give `units='*'`."),
        ("give --day-first or --month-first.", "give `day_first=True` or `day_first=False`."),
        ('no channel "a --rate b"; give --tie', 'no channel "a --rate b"; give `ties`'),
        ("a--rate and --rate.csv and x -- y", "a--rate and --rate.csv and x -- y"),
    ],
)
def test_flags_become_arguments_only_outside_a_command(written, expected):
    assert spelled(written) == spelled(expected) == expected
    with naming_flags():
        assert spelled(written) == written


def test_an_error_names_the_argument_or_the_flag_and_keeps_the_users_file_name(cli, tmp_path):
    path = tmp_path / "run --rate 30.csv"
    load_step().drop(columns="time_s").to_csv(path, index=False)
    with pytest.raises(inertia.InputError, match=r"run --rate 30\.csv .*`rate_hz`"):
        inertia.estimate(path)
    assert re.search(r"run --rate 30\.csv .* --rate\.", cli("estimate", path).err)


def test_warnings_of_results_rows_and_reports_name_arguments(cli, tmp_path):
    load_step().rename(columns={"p_mw": "power"}).to_csv(path := tmp_path / "a.csv", index=False)
    result = inertia.estimate(path, loss_mw=80)
    assert any("`voltage`" in warning for warning in result.warnings)
    inertia.write_report(result, tmp_path / "a.html")
    texts = [
        *result.warnings,
        *inertia.read(path).warnings,
        inertia.track(path, modes=False)["warnings"].item(),
        (tmp_path / "a.html").read_text("utf-8").partition("<h2>Warnings")[2],
    ]
    assert "`power_unit`" in texts[-2]
    assert not any(re.search(FLAG, text) for text in texts)
    assert "--power-unit" in cli("track", path, "--no-modes", "--json").json["windows"][0]["warnings"]


@pytest.mark.parametrize(("by_flag", "expected"), [(True, "give --rate"), (False, "give `rate_hz`")])
def test_a_worker_spells_as_its_caller_does(by_flag, expected):
    with naming_flags(by_flag), start_workers(2) as pool:
        ((_, error),) = pool.unordered(inertia.InputError, ["give --rate"])
    assert type(error) is inertia.InputError
    assert str(error) == str(pickle.loads(pickle.dumps(error))) == expected


def test_the_cure_for_a_missing_extra_needs_no_checkout():
    assert str(missing_extra("a.raw", "andes")).endswith('python -m pip install "grid-inertia[andes]"')
