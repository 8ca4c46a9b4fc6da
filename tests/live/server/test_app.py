import asyncio
import csv
import io
import json
import logging
import math
import signal
import socket
from contextlib import closing
from pathlib import Path

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families
from starlette.testclient import TestClient

from inertia.errors import InputError
from inertia.live.monitoring.area_update import refused
from inertia.live.monitoring.history import History
from inertia.live.server import app, routes, schemas
from inertia.live.settings import Server, Settings

TOKEN = "a+long/enough&token=="
AWKWARD = '=cmd|"x"\\ <b>Å</b>,\n\'; DROP TABLE updates; --'
EVENT = {"area": "A", "time": 9.0, "frequency_change_hz": -0.1, "power_change_mw": 80.0, "file": "a.nc"}
ALARM = {"area": "", "kind": "storage", "level": "alarm", "message": "Full.", "time": 3.0}
DATA = ("/api/status", "/api/updates", "/api/updates.csv", "/api/events", "/api/events/a.nc", "/api/alarms", "/metrics")
ROUTES = ("/", "/static/page.js", "/openapi.json", *DATA)


@pytest.fixture
def status():
    return json.loads(Path(__file__).with_name("status.json").read_text("utf-8"))


@pytest.fixture
def update(status):
    return status["areas"][0]["latest"]


@pytest.fixture
def history(tmp_path):
    with closing(History(tmp_path / "history.sqlite")) as opened:
        opened.add_event(EVENT)
        yield opened


@pytest.fixture
def settings(tmp_path, history, monkeypatch):
    for name, text in {"page/index.html": "<p>page", "page/page.js": "0", "events/a.nc": "saved"}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(app, "DASHBOARD", tmp_path / "page")
    return lambda **server: Settings((), (), history.path, tmp_path / "events", Server(**server))


@pytest.fixture
def connect(settings, status, history):
    """A client that calls the application in this process, with no socket."""

    def read_status():
        asyncio.get_running_loop()  # raises off the event loop, where the monitor's state must not be read
        return status

    return lambda **server: TestClient(app.create_app(settings(**server), read_status, history), "http://127.0.0.1")


def samples(client, name):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return [(each.labels, each.value) for family in families for each in family.samples if each.name == name]


def test_every_route_answers_under_a_strict_content_policy(connect):
    for path in (*ROUTES, "/health"):
        answer = connect().get(path)
        assert answer.status_code == 200, path
        assert answer.headers["content-security-policy"].startswith("default-src 'self';")
    assert connect().get("/").text == "<p>page"
    assert [connect().get(path).status_code for path in ("/docs", "/static/%2e%2e/history.sqlite")] == [404, 404]


def test_the_status_goes_out_unchanged_but_for_nan(connect, status, update):
    assert connect().get("/api/status").json() == status
    update["inertia_interval_s"] = (math.nan, math.inf)
    assert connect().get("/api/status").json()["areas"][0]["latest"]["inertia_interval_s"] == [None, None]


def test_the_description_has_a_schema_for_every_key(connect, status):
    assert schemas.Status.model_validate(status).model_dump(mode="json") == status
    blank = refused("A", 1.0, 100.0, "Too short.").update
    assert schemas.Update.model_validate(blank).model_dump(exclude_unset=True) == blank
    paths = connect().get("/openapi.json").json()["paths"]
    for name in ("status", "updates", "events", "alarms"):
        schema = paths[f"/api/{name}"]["get"]["responses"]["200"]["content"]["application/json"]["schema"]
        assert schema == {"$ref": f"#/components/schemas/{name.title()}"}


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ({}, [5, 10, 15, 20, 25]),
        ({"area": AWKWARD}, [10, 20]),
        ({"area": "nowhere"}, []),
        ({"start": 10, "end": 20}, [10, 15, 20]),
        ({"limit": 2}, [20, 25]),
        ({"area": "A", "every_s": 20}, [15, 25]),
    ],
)
def test_updates_are_chosen_alike_for_json_and_csv(connect, history, update, choice, expected):
    for at in (25, 5, 10, 15, 20):
        history.add_update(update | {"area": "A" if at % 10 else AWKWARD, "time": at})
    assert [each["time"] for each in connect().get("/api/updates", params=choice).json()["updates"]] == expected
    table = csv.DictReader(io.StringIO(connect().get("/api/updates.csv", params=choice).text))
    assert [float(row["time"]) for row in table] == expected


def test_json_is_bounded_by_default_and_the_export_is_whole(connect, history, update):
    history.connection.execute("BEGIN")
    for at in range(routes.USUAL_UPDATES + 1):
        history.add_update(update | {"time": at})
    history.connection.execute("COMMIT")
    assert connect().get("/api/updates").json()["updates"][0]["time"] == 1
    assert len(connect().get("/api/updates.csv").text.splitlines()) == routes.USUAL_UPDATES + 2


@pytest.mark.parametrize("query", ["limit=-1", f"limit={10**30}", "start=nan", "end=1.8e12", "every_s=0", "start=noon"])
@pytest.mark.parametrize("path", ["/api/updates", "/api/updates.csv"])
def test_a_bad_parameter_is_named(connect, path, query):
    answer = connect().get(f"{path}?{query}")
    assert (answer.status_code, answer.json()["detail"][0]["loc"]) == (422, ["query", query.split("=")[0]])


def test_csv_keeps_names_as_text_numbers_as_numbers_and_a_refusal_blank(connect, history, update):
    history.add_update(update | {"area": AWKWARD, "time": 0, "margin_hz_per_s": -0.25, "fit_percent": math.nan})
    history.add_update(refused("A", 5.0, 100.0, "Too short.").update)
    good, blank = csv.DictReader(io.StringIO(connect().get("/api/updates.csv").text))
    assert (good["area"], good["margin_hz_per_s"], good["fit_percent"]) == (f"'{AWKWARD}", "-0.25", "")
    assert float(good["kinetic_energy_low_mws"]) == update["kinetic_energy_interval_mws"][0]
    assert good["time_utc"] == "1970-01-01T00:00:00.000+00:00"
    assert (blank["inertia_s"], blank["inertia_high_s"], blank["refusal"]) == ("", "", "Too short.")


def test_events_and_alarms_are_listed(connect, history):
    history.add_event(later := EVENT | {"area": "B", "time": 20.0, "file": None})
    history.add_alarm(ALARM | {"time": 1.0})
    history.add_alarm(ALARM)
    assert connect().get("/api/events").json() == {"events": [EVENT, later]}
    assert connect().get("/api/events?area=A&limit=1").json() == {"events": [EVENT]}
    assert connect().get("/api/alarms?limit=1").json() == {"alarms": [ALARM]}


def test_an_unreadable_history_is_said_to_be_so_and_the_present_is_still_served(connect, history):
    history.connection.executescript("DROP TABLE updates; DROP TABLE events")
    for path in ("/api/updates", "/api/updates.csv", "/api/events"):
        answer = connect().get(path)
        assert (answer.status_code, answer.json()["detail"][:26]) == (503, "The history cannot be read")
    assert [connect().get(path).status_code for path in ("/", "/api/status", "/metrics")] == [200] * 3


def test_only_recordings_in_the_history_are_served(connect, history, tmp_path):
    (tmp_path / "events" / "private.nc").write_text("not an event")
    for file in ("gone.nc", "../history.sqlite"):
        history.add_event(EVENT | {"file": file})
    assert connect().get("/api/events/a.nc").text == "saved"
    for file in ("private.nc", "gone.nc", "..%2Fhistory.sqlite", "%00"):
        assert connect().get(f"/api/events/{file}").status_code == 404


def test_metrics_keep_names_as_text_and_twin_stations_apart(connect, status, update):
    status["areas"][0]["name"] = AWKWARD
    for pmu in status["sources"][0]["pmus"]:
        pmu["name"] = AWKWARD
    assert samples(connect(), "inertia_kinetic_energy_mws") == [({"area": AWKWARD}, update["kinetic_energy_mws"])]
    pmus = [(labels["pmu"], labels["position"]) for labels, _ in samples(connect(), "inertia_pmu_good_share")]
    assert pmus == [(AWKWARD, "1"), (AWKWARD, "2")]


@pytest.mark.parametrize("state", ["stale", "refused", "waiting"])
def test_a_value_that_is_not_fresh_leaves_the_metrics(connect, status, state):
    client = connect()
    names = [
        "kinetic_energy_mws",
        "constant_seconds",
        "kinetic_energy_bound_mws",
        "mode_damping_percent",
        "unit_online",
    ]
    assert all(samples(client, f"inertia_{name}") for name in names)
    status["areas"][0]["state"] = state
    assert not any(samples(client, f"inertia_{name}") for name in names)
    assert [labels["state"] for labels, value in samples(client, "inertia_area_state") if value] == [state]


@pytest.mark.parametrize(
    ("state", "alarms", "problems"),
    [
        ("refused", [], []),
        ("stale", [], ["stale_data"]),
        ("fresh", [ALARM], ["storage"]),
        ("refused", [ALARM | {"kind": "no_estimate", "shelved_until": 9e9}], ["no_estimate"]),
    ],
)
def test_health_fails_on_stale_data_a_blind_area_or_storage_and_needs_no_token(
    connect, status, state, alarms, problems
):
    status["areas"][0]["state"], status["alarms"] = state, alarms
    answer = connect(token=TOKEN).get("/health")
    assert (answer.status_code, answer.json()) == (503 if problems else 200, {"ok": not problems, "problems": problems})


def test_the_metrics_have_every_kind_of_alarm_the_lag_and_only_a_whole_total(connect, status):
    client, kinds = connect(), {"no_estimate", "bad_channel", "stream_lag", "rocof_margin"}
    assert kinds <= {labels["kind"] for labels, _ in samples(client, "inertia_alarm_level")}
    assert samples(client, "inertia_source_lag_seconds") == [({"source": "simulated"}, 0.12)]
    assert samples(client, "inertia_system_kinetic_energy_mws") == [({}, 28451.8)]
    status["system"]["state"] = "partial"
    assert samples(client, "inertia_system_kinetic_energy_mws") == []


def test_a_standing_alarm_shows_in_the_metrics(connect, status):
    status["alarms"] = [ALARM]
    raised = [each for each in samples(connect(), "inertia_alarm_level") if each[1]]
    assert raised == [({"area": "", "kind": "storage"}, 2)]


@pytest.mark.parametrize(
    ("server", "host", "code"),
    [
        *(({}, host, 200) for host in ("localhost:8047", "LOCALHOST.", "127.0.0.1", "[::1]:8047")),
        *(({}, host, 400) for host in ("other.example", "localhost.other.example", "a@localhost", "192.0.2.1", "")),
        ({}, "0.0.0.0:8047", 400),
        ({"allowed_hosts": ("Wall.example",)}, "wall.example:443", 200),
        ({"host": "192.0.2.1"}, "192.0.2.1:8047", 200),
        ({"host": "0.0.0.0"}, "192.0.2.1:8047", 200),
        ({"host": "0.0.0.0"}, "other.example", 400),
    ],
)
def test_only_our_own_host_names_are_answered(connect, server, host, code):
    client = connect(**server)
    assert {client.get(path, headers={"Host": host}).status_code for path in ("/api/status", "/health")} == {code}


def test_a_token_guards_every_route(connect):
    client = connect(token=TOKEN)
    for path in ROUTES:
        assert client.get(path).status_code == 401, path
        assert client.get(path, headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200, path
    for wrong in (f"Bearer {TOKEN[:-1]}", f"Basic {TOKEN}", "Bearer", "Bearer é"):
        assert client.get("/api/status", headers={"Authorization": wrong.encode()}).status_code == 401
    assert client.get("/api/status", params={"token": TOKEN}).status_code == 401
    assert client.get("/", params={"token": "wröng"}).status_code == 401
    assert not client.cookies


@pytest.mark.parametrize("query", [f"token={TOKEN}", str(httpx.QueryParams(token=TOKEN))], ids=["pasted", "encoded"])
def test_the_token_in_the_address_is_traded_for_a_cookie(connect, query):
    client = connect(token=TOKEN)
    answer = client.get(f"/?{query}")
    cookie = answer.history[0].headers["set-cookie"]
    assert (answer.text, str(answer.url)) == ("<p>page", "http://127.0.0.1/")
    assert "HttpOnly" in cookie and "SameSite=strict" in cookie and TOKEN not in cookie
    assert client.get("/api/status").status_code == 200
    assert connect(token=TOKEN[::-1]).get("/", headers={"Cookie": cookie.split(";")[0]}).status_code == 401


def test_the_server_takes_any_port_logs_no_token_leaves_signals_and_frees_the_port(settings, status, history, caplog):
    async def visit(port):
        started, handler = asyncio.Future(), signal.getsignal(signal.SIGTERM)
        serving = asyncio.create_task(
            app.serve_web(settings(port=port, token=TOKEN), lambda: status, history, started.set_result)
        )
        url = httpx.URL(await asyncio.wait_for(started, 20))
        async with httpx.AsyncClient(base_url=url, trust_env=False, follow_redirects=True) as client:
            await client.get(f"/?token={TOKEN}")
            assert (await client.get("/api/status")).json() == status
            assert signal.getsignal(signal.SIGTERM) == handler
            serving.cancel()
            await asyncio.wait([serving], timeout=20)
        assert serving.cancelled()
        return url.port

    caplog.set_level(logging.DEBUG)
    port = asyncio.run(visit(0))
    assert asyncio.run(visit(port)) == port
    logged = [record.getMessage() for record in caplog.records if not record.name.startswith("http")]
    assert logged and not any("enough" in line for line in logged)


def test_a_taken_port_is_an_input_error(settings, history):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=rf"port {port}.*server\.port"):
            asyncio.run(app.serve_web(settings(port=port), dict, history, print))
