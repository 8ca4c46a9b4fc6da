"""Everything that release faeef15 offered is still there. The lists are from ``record.py``, and only ever grow."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from tests.released import surface

HERE = Path(__file__).parent
JSON_KEYS = json.loads((HERE / "json_keys.json").read_text("utf-8"))


def assert_kept(name, lines):
    """Nothing is gone, and nothing that a released caller leaves out has become required."""
    released, today = set((HERE / name).read_text("utf-8").splitlines()), set(lines)
    assert sorted(line for line in released - today if not line.endswith(" is required")) == []
    owners = {line.split("(")[0].split(" --")[0] for line in released}
    required = [line for line in today - released if line.endswith(" is required")]
    assert sorted(line for line in required if line.split("(")[0].split(" --")[0] in owners) == []


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The stored files, and the records that the released command lines simulate."""
    path = shutil.copytree(HERE / "files", tmp_path_factory.mktemp("released") / "files")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(path)
        for line in JSON_KEYS:
            if line.startswith("simulate"):
                surface.run_json(line)
    return path


def test_every_import_keeps_its_parameters_fields_and_methods():
    assert_kept("python.txt", surface.python_lines())


def test_every_command_keeps_its_flags():
    assert_kept("flags.txt", surface.flag_lines())


@pytest.mark.parametrize("line", JSON_KEYS)
def test_every_command_keeps_its_json_keys(line, folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert sorted(set(JSON_KEYS[line]) - surface.key_paths(surface.run_json(line))) == []


def test_the_server_keeps_its_routes_and_their_fields(folder):
    from inertia.live.monitoring.history import History
    from inertia.live.server.app import create_app
    from inertia.live.settings import read_settings

    settings = read_settings(folder / "grid.toml")
    with closing(History(settings.history)) as history:
        assert_kept("routes.txt", surface.route_lines(create_app(settings, dict, history)))
