import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from inertia.cli.monitor import command
from inertia.errors import InputError
from inertia.live.settings import read_settings

AREA = '[area.north]\nfrequency = "f"\npower = "p"\n'
SOURCE = '[source.pdc]\nurl = "tcp://127.0.0.1:4712"\n'
TOKEN = "0123456789abcdef"
EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "grid.toml"


@pytest.fixture(autouse=True)
def no_token_in_the_environment(monkeypatch):
    monkeypatch.delenv("INERTIA_TOKEN", raising=False)


@pytest.fixture
def read(tmp_path):
    def written(text, start=AREA + SOURCE):
        (tmp_path / "grid.toml").write_text(start + text)
        return read_settings(tmp_path / "grid.toml")

    return written


def test_the_least_file_listens_on_loopback_and_keeps_its_history_beside_it(read, tmp_path):
    settings = read("")
    assert (settings.server.host, settings.server.token, settings.update_s) == ("127.0.0.1", None, 5)
    assert (settings.history, settings.events) == (tmp_path / "grid-history.sqlite", tmp_path / "grid-events")


def test_given_values_are_taken(read, tmp_path):
    settings = read('idcode = 0\n[monitor]\nwindow_s = 60\nhistory = "h.db"\n[server]\nport = 0\nhost = "::1"')
    assert (settings.sources[0].idcode, settings.window_s, settings.server.port) == (0, 60, 0)
    assert settings.history == tmp_path / "h.db"


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("idcode = 70000", "source.pdc.idcode"),
        ("configuration = 1", "source.pdc.configuration"),
        ("silence_s = 0", "source.pdc.silence_s"),
        ("[source.b]\nidcode = 1", "source.b.url"),
        ('[source.b]\nurl = "localhost:4712"', "source.b.url"),
        ('[source.b]\nurl = "udp://localhost"\ndata_port = 4713', "source.b.data_port"),
        ("[monitor]\nwindow = 600", "monitor.window"),
        ("[monitor]\nwindow_s = 10", "monitor.window_s"),
        ('[monitor]\nupdate_s = "5 s"', "monitor.update_s"),
        ("[monitor]\nstale_s = nan", "monitor.stale_s"),
        ("[monitor]\nretention_days = -1", "monitor.retention_days"),
        ('[monitor]\npower_unit = "horse"', "monitor.power_unit"),
        ('[monitor]\nwebhook = "ftp://localhost"', "monitor.webhook"),
        ("[server]\nport = true", "server.port"),
        ('[server]\nhost = "0.0.0.0"', "server.host"),
        ('[server]\nhost = "localhost:8047"', "server.host"),
        ('[server]\nallowed_hosts = ["*"]', "server.allowed_hosts"),
        ('[server]\nallowed_hosts = ["wall.example:8047"]', "server.allowed_hosts"),
        ('[server]\ntoken = "short"', "server.token"),
        ("[sever]\nport = 1", "sever"),
    ],
)
def test_a_mistake_is_reported_by_its_key(read, text, key):
    with pytest.raises(InputError, match=re.escape(f"grid.toml: {key} ")):
        read(text)


def test_all_mistakes_are_reported_together(read):
    with pytest.raises(InputError, match=r"(?s)3 mistakes.*area is missing.*source is missing.*server\.port"):
        read("[server]\nport = -1", start="")


def test_the_environments_token_comes_first_and_opens_other_addresses(read, monkeypatch):
    monkeypatch.setenv("INERTIA_TOKEN", TOKEN)
    assert read('[server]\nhost = "0.0.0.0"').server.token == TOKEN
    assert read(f'[server]\ntoken = "{TOKEN[::-1]}"').server.token == TOKEN


def test_a_token_is_never_repeated(read):
    assert TOKEN not in repr(read(f'[server]\ntoken = "{TOKEN}"'))
    for wrong in (f'["{TOKEN}"]', f'"{TOKEN} x"'):
        with pytest.raises(InputError) as caught:
            read(f"[server]\ntoken = {wrong}")
        assert TOKEN not in str(caught.value)


def test_the_manuals_example_passes_the_check():
    result = CliRunner().invoke(command, [str(EXAMPLE), "--check", "--json"])
    assert json.loads(result.stdout) == {"areas": ["North", "South"], "sources": ["pdc"]}
