"""The dashboard in Chromium, against the real web server with a made-up status and history."""

import asyncio
import contextlib
import queue
import re
import shutil
import threading
from types import SimpleNamespace

import pytest

from inertia.live.monitoring.area_update import refused
from inertia.live.monitoring.history import History
from inertia.live.server.app import serve_web
from inertia.live.settings import Server, Settings

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=20_000)

NOW_S = 1_700_000_000.0  # far from the browser's clock, as in a replay
MODE = {"number": 1, "frequency_hz": 0.63, "damping_percent": 4.6, "damping_interval_percent": [1.8, 7.4]}
MODE |= {"energy_share": 0.8, "kind": "inter-area", "poorly_damped": False}


def update(name, time=NOW_S, refusal=""):
    blank = refused(name, time, 100.0, refusal).update
    values = {"kinetic_energy_mws": 28_440.0, "kinetic_energy_interval_mws": [24_700.0, 31_600.0]}
    values |= {"frequency_response_mw_per_hz": 2343.0, "rocof_hz_per_s": 0.74, "margin_hz_per_s": 0.15}
    return blank if refusal else blank | values | {"modes": [MODE], "warnings": [f"Governors act in {name}."]}


def area(name):
    limits = {"inertia_warning_gws": 24, "inertia_alarm_gws": 19, "loss_mw": 700, "rocof_limit_hz_per_s": 1.0}
    return {
        "name": name,
        "state": "fresh",
        "reason": "",
        "level": "normal",
        "age_s": 1.0,
        "frequency_hz": 59.987,
        "limits": limits | {"least_damping_percent": 3.0},
        "latest": update(name),
        "last_good": update(name),
        "updates": 1,
        "missed_updates": 0,
        "update_took_s": 0.1,
    }


def source(names):
    counts = dict.fromkeys(("frames", "damaged", "reconnects", "late", "repeated", "strays", "jumps", "skipped"), 0)
    pmus = [{"name": name, "state": "good", "good_share": 1.0, "frequency_hz": 60.0} for name in names]
    return {"name": "pdc", "receiving": True, "error": "", "rate_hz": 30.0, "pmus": pmus, **counts}


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=["--disable-background-networking"])


@pytest.fixture
def site(tmp_path):
    """The server, in a thread. Clearing ``answering`` hangs it with its connections open."""
    status = {"version": "0", "time": NOW_S, "update_s": 5.0, "window_s": 120.0, "alarms": []}
    status |= {"areas": [area("North")], "sources": [source(["Bus 1"])]}
    settings = Settings((), (), tmp_path / "history.sqlite", tmp_path, Server(port=0))
    history, started, answering = History(settings.history), queue.Queue(), threading.Event()
    answering.set()

    def read():
        answering.wait()
        return status

    async def serve():
        loop, task = asyncio.get_running_loop(), asyncio.current_task()
        with contextlib.suppress(asyncio.CancelledError):
            await serve_web(settings, read, history, lambda url: started.put((url, loop, task)))

    thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
    thread.start()
    url, loop, task = started.get(timeout=30)

    def stop():
        answering.set()
        if thread.is_alive():
            loop.call_soon_threadsafe(task.cancel)
            thread.join()

    yield SimpleNamespace(url=url, status=status, history=history, answering=answering, stop=stop)
    stop()
    history.close()


@pytest.fixture
def page(browser, site):
    """Every test also checks that the page asks no other origin, and logs no error but a stopped server's."""
    page, asked, errors = browser.new_page(viewport={"width": 1920, "height": 1080}), [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    yield page
    page.close()
    assert [url for url in asked if not url.startswith(site.url)] == []
    assert [error for error in errors if "net::ERR_CONNECTION" not in error] == []


def expect_old(page, words):
    expect(page.locator(".state")).to_contain_text(words)
    expect(page.locator(".value")).to_have_css("text-decoration-line", "line-through")
    expect(page.locator(".area")).to_have_css("border-top-style", "dashed")
    expect(page.locator(".level")).to_have_text("? Unknown")
    expect(page.locator(".rocof")).to_have_text("—")
    expect(page.locator(".modes circle")).to_have_count(0)


def test_a_fresh_area_shows_its_values_and_a_trend_broken_by_refusals_and_silence(page, site):
    for ago_s in [*range(200, 150, -5), *range(100, 0, -5)]:
        site.history.add_update(update("North", NOW_S - ago_s, "Too quiet." if ago_s == 50 else ""))
    page.goto(site.url)
    shown = {".value": "28.4", ".band": "95 % interval 24.7 – 31.6", ".frequency": "59.987 Hz", ".level": "● Normal"}
    for selector, text in (shown | {".response": "2343 MW/Hz", ".margin": "+0.15 Hz/s"}).items():
        expect(page.locator(selector)).to_have_text(text)
    expect(page.locator(".value")).to_have_css("text-decoration-line", "none")
    expect(page.locator(".trend .line")).to_have_count(3)
    expect(page.locator(".trend .refusal")).to_have_count(1)
    expect(page.locator(".modes circle")).to_have_text("0.63 Hz, 4.6 % damping, inter-area")
    expect(page.locator(".warnings li")).to_be_hidden()
    page.click("summary")
    expect(page.locator(".warnings li")).to_be_visible()
    site.status["areas"][0]["latest"].update(event_time=NOW_S - 180, forced=[{"frequency_hz": 0.7, "source": "G3"}])
    expect(page.locator(".state")).to_contain_text("from an event 3 min ago")
    expect(page.locator(".forced")).to_contain_text("0.700 Hz, most likely near G3")


def test_refused_stale_and_waiting_values_look_old_and_say_why(page, site):
    page.goto(site.url)
    north = site.status["areas"][0]
    north.update(state="refused", reason="Too quiet.", latest=update("North", NOW_S + 600, "Too quiet."))
    expect_old(page, "REFUSED · last good estimate 10 min ago")
    expect(page.locator(".reason")).to_have_text("Too quiet.")
    north.update(state="stale", reason="No data.", latest=update("North"), age_s=300.0, frequency_hz=None)
    expect_old(page, "STALE · last good estimate 5 min ago")
    north.update(state="waiting", latest=None, last_good=None, age_s=None)
    expect(page.locator(".state")).to_have_text("WAITING · no estimate yet")
    expect(page.locator(".value")).to_have_text("—")


def test_a_hung_or_stopped_server_is_shown_as_lost_and_the_page_recovers(page, site):
    page.goto(site.url)
    expect(page.locator(".state")).to_contain_text("Updated")
    site.answering.clear()
    expect(page.locator("#lost")).to_be_visible()
    expect_old(page, "NOT LIVE")
    site.answering.set()
    expect(page.locator("#lost")).to_be_hidden()
    expect(page.locator(".state")).to_contain_text("Updated")
    site.stop()
    expect(page.locator("#lost")).to_contain_text("Lost the server")
    expect_old(page, "NOT LIVE")


def test_names_with_markup_stay_text_and_an_event_downloads(page, site, tmp_path):
    name = '<img src="/x"><b>A&B</b>'
    alarm = {"area": name, "kind": "low_inertia", "level": "alarm", "message": name, "time": NOW_S}
    site.status.update(areas=[area(name) | {"level": "alarm"}], sources=[source([name])], alarms=[alarm])
    file = "20231114T221320Z-North-0123abcd.nc"
    (tmp_path / file).write_bytes(b"recording")
    event = {"area": name, "time": NOW_S - 60, "frequency_change_hz": -0.05, "power_change_mw": 250.0, "file": file}
    site.history.add_event(event)
    page.goto(site.url)
    for selector in (".name", "#alarms", "#events", ".pmu", ".warnings"):
        expect(page.locator(selector)).to_contain_text(name)
    expect(page.locator("img, b")).to_have_count(0)
    expect(page.locator(".level")).to_contain_text("ALARM")
    expect(page.locator(".trend .event")).to_have_count(1)
    with page.expect_download() as download:
        page.click("#events a")
    assert download.value.path().read_bytes() == b"recording"


def test_ten_areas_fit_one_screen_and_the_one_bad_pmu_in_500_is_named(page, site, tmp_path):
    site.status.update(areas=[area(f"Area {n}") for n in range(10)], sources=[source(f"P{n}" for n in range(500))])
    site.status["sources"][0]["pmus"][321].update(state="bad", good_share=0.4)
    page.goto(site.url)
    expect(page.locator(".pmu", has_text=re.compile(r"\S"))).to_have_text(["▲ P321"])
    expect(page.locator("#sources")).to_contain_text("499 of 500 good")
    expect(page.locator(".area").nth(9)).to_be_in_viewport(ratio=1)
    page.screenshot(path=tmp_path / "ten-areas.png")
    page.set_viewport_size({"width": 1366, "height": 768})
    assert page.evaluate("document.documentElement.scrollWidth") <= 1366
