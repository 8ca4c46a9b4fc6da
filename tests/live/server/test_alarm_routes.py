"""The routes that change something, called in this process with no socket."""

from contextlib import closing

import pytest
from starlette.testclient import TestClient

from inertia.live.monitoring.alarm_journal import kept_alarms
from inertia.live.monitoring.history import History
from inertia.live.server.app import create_app
from inertia.live.settings import Server, Settings

TOKEN = "a-long-enough-token"
CHOICE = {"area": "Süd/1", "kind": "low_inertia"}
BODIES = {"acknowledge": CHOICE, "shelve": CHOICE | {"duration_s": 600}, "unshelve": CHOICE}


@pytest.fixture
def history(tmp_path):
    with closing(History(tmp_path / "history.sqlite")) as opened:
        yield opened


@pytest.fixture
def alarms(history):
    alarms = kept_alarms([CHOICE["area"]], history, lambda write, what: write(what), None)
    alarms.observe(*CHOICE.values(), "alarm", "Low.", (1, 1))
    return alarms


@pytest.fixture
def client(history, alarms, tmp_path):
    settings = Settings((), (), history.path, tmp_path, Server(token=TOKEN))
    client = TestClient(create_app(settings, dict, history, alarms), "http://127.0.0.1:8047", follow_redirects=False)
    client.get(f"/?token={TOKEN}")
    return client


def test_each_action_takes_effect_and_is_logged_and_listed(client, alarms, caplog):
    seen = alarms.listed()[0]["time"]
    done = [client.post("/api/alarms/acknowledge", json=CHOICE | {"time": seen, "note": "Ann\nfake line"}).json()]
    done.append(client.post("/api/alarms/shelve", json=BODIES["shelve"]).json())
    [alarm] = alarms.listed()
    assert (alarm["acknowledged_at"], alarm["shelved_until"]) == (done[0]["time"], done[1]["time"] + 600)
    done.append(client.post("/api/alarms/unshelve", json=CHOICE).json())
    assert alarms.listed()[0]["shelved_until"] is None
    assert client.get("/api/alarms/actions").json() == {"actions": done}
    assert "ACKNOWLEDGE low_inertia in 'Süd/1', by 'testclient': 'Ann\\nfake line'" in caplog.text


@pytest.mark.parametrize("verb", BODIES)
def test_no_action_is_taken_without_the_token_or_for_another_origin(client, alarms, caplog, verb):
    before, path = alarms.listed(), f"/api/alarms/{verb}"
    foreign = [{"Origin": origin} for origin in ("http://other.example", "http://127.0.0.1:9000", "null")]
    for headers in (*foreign, {"Sec-Fetch-Site": "same-site"}, {"Sec-Fetch-Site": "cross-site"}):
        assert client.post(path, json=BODIES[verb], headers=headers).status_code == 403
    assert client.post(path, json=BODIES[verb], headers={"Content-Type": "text/plain"}).status_code == 415
    assert client.get(path).status_code == 405
    client.cookies.clear()
    assert client.post(path, json=BODIES[verb]).status_code == 401
    assert alarms.listed() == before
    assert caplog.text.count(f"Refused POST '{path}'") == 7


@pytest.mark.parametrize(
    "headers",
    [{"Origin": "http://127.0.0.1:8047"}, {"Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}],
)
def test_our_own_page_may_act_even_behind_a_proxy(client, headers):
    assert client.post("/api/alarms/acknowledge", json=CHOICE, headers=headers).status_code == 200


@pytest.mark.parametrize(
    ("verb", "change", "code"),
    [
        ("acknowledge", {"kind": "low_damping"}, 409),
        ("acknowledge", {"time": 5.0}, 409),
        ("acknowledge", {"note": "x" * 20_000}, 413),
        ("acknowledge", {"duration_s": 60}, 422),
        ("unshelve", {}, 409),
        *(("shelve", {"duration_s": duration_s}, 422) for duration_s in (0, -5, 1e9, None, "soon")),
    ],
)
def test_a_wrong_request_changes_nothing(client, alarms, verb, change, code):
    before = alarms.listed()
    assert client.post(f"/api/alarms/{verb}", json=CHOICE | change).status_code == code
    assert alarms.listed() == before


@pytest.mark.parametrize("field", ['"duration_s": NaN', '"duration_s": 60, "note": "\\ud800"'])
def test_what_json_cannot_carry_back_is_refused_without_a_crash(client, field):
    body = f'{{"area": "Süd/1", "kind": "low_inertia", {field}}}'
    assert (
        client.post("/api/alarms/shelve", content=body, headers={"Content-Type": "application/json"}).status_code == 422
    )
