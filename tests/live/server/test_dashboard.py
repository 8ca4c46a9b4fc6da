"""The dashboard in Chromium, against the real web server with a made-up status and history."""

import asyncio
import contextlib
import csv
import math
import queue
import re
import shutil
import threading
from types import SimpleNamespace

import pytest

from inertia.live.monitoring.alarm_journal import kept_alarms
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


def unit(name, **changes):
    values = {"output_mw": 650.4, "kinetic_energy_mws": 3580.0, "kinetic_energy_interval_mws": [3400.0, 3700.0]}
    return {"name": name, "state": "on", "source": "measured", "pmu": "good", "remark": ""} | values | changes


def system(state="fresh", missing=()):
    values = {"kinetic_energy_mws": 93_010.0, "kinetic_energy_interval_mws": [88_000.0, 97_500.0]}
    return {"state": state, "missing": list(missing), "overlapping": False} | values


def point_at(page, selector, fraction):
    """Move the mouse so far along a chart's axis."""
    box = page.locator(f"{selector} line.grid").first.bounding_box()
    page.mouse.move(box["x"] + fraction * box["width"], box["y"] - 5)


def drag(page, selector, start, end):
    point_at(page, selector, start)
    page.mouse.down()
    point_at(page, selector, end)
    page.mouse.up()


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
    alarms = kept_alarms(["North"], history, lambda write, what: write(what), None)

    def read():
        answering.wait()
        return status | {"alarms": status["alarms"] + alarms.listed()}

    async def serve():
        loop, task = asyncio.get_running_loop(), asyncio.current_task()
        with contextlib.suppress(asyncio.CancelledError):
            await serve_web(settings, read, history, lambda url: started.put((url, loop, task)), alarms)

    thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
    thread.start()
    url, loop, task = started.get(timeout=30)

    def stop():
        answering.set()
        if thread.is_alive():
            loop.call_soon_threadsafe(task.cancel)
            thread.join()

    def observe(*words):
        loop.call_soon_threadsafe(alarms.observe, "North", *words, (1, 1))

    yield SimpleNamespace(url=url, status=status, history=history, answering=answering, stop=stop, observe=observe)
    stop()
    history.close()


@pytest.fixture
def page(browser, site):
    """Every test also checks that the page asks no other origin, and logs no error but a stopped server's or a 409."""
    page, asked, errors = browser.new_page(viewport={"width": 1920, "height": 1080}), [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    yield page
    page.close()
    assert [url for url in asked if not url.startswith(site.url)] == []
    assert [error for error in errors if not re.search(r"net::ERR_CONNECTION|409 \(Conflict", error)] == []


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
    site.history.add_alarm(alarm)
    site.status["areas"][0]["latest"]["units"] = [unit(name, remark=name)]
    page.goto(site.url)
    for selector in (".name", "#alarms", "#events", ".pmu", ".warnings", ".units", "#alarm-history"):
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


def test_twenty_areas_and_their_alarms_fit_one_screen_and_one_opens_to_its_units(page, site):
    site.status["areas"] = [area(f"Area #{n}") for n in range(20)]
    for each in site.status["areas"]:
        each["latest"]["units"] = [unit(f"G{n}") for n in range(10)]
        alarm = {"area": each["name"], "kind": "low_inertia", "level": "warning", "message": "Low.", "time": NOW_S}
        site.status["alarms"].append(alarm)
    page.goto(site.url)
    expect(page.locator(".area").nth(19)).to_be_in_viewport(ratio=1)
    expect(page.locator("#alarms li").first).to_be_in_viewport(ratio=1)
    page.get_by_role("link", name="Area #13").click()
    expect(page.locator(".name")).to_have_text(["Area #13"])
    expect(page.locator(".units tbody tr")).to_have_count(10)
    page.click("#all-areas")
    expect(page.locator(".area")).to_have_count(20)


def test_units_lag_and_the_total_are_shown_and_part_of_a_total_is_not_the_whole(page, site):
    north = site.status["areas"][0] | {"lag_s": 1500.0, "faults": [{"station": "G2", "reason": "is frozen"}]}
    north["latest"]["units"] = [unit("G1"), unit("G2", state="off", output_mw=-0.01, pmu="bad", source="register")]
    site.status.update(areas=[north, area("South")], system=system())
    down = {"role": "main", "receiving": False, "error": "refused"}
    site.status["sources"][0] |= {"lag_s": 1500.0, "active": "standby", "streams": [down, {"receiving": True}]}
    page.goto(site.url)
    first, second = (page.locator(".units tbody tr").nth(n).locator("> *") for n in (0, 1))
    expect(first).to_have_text(["G1", "● on line", "650", "3.58", "3.40 – 3.70", "", "✓ good", ""])
    expect(second).to_have_text(["G2", "○ off line", "0", "3.58", "3.40 – 3.70", "", "▲ bad", "from the register"])
    expect(page.locator("#system")).to_have_text("System 93.0 GW·s 88.0 – 97.5, 25 min late")
    expect(page.locator(".lag")).to_have_text(["▲ The stream is 25 min late", ""])
    expect(page.locator(".faults").first).to_have_text("▲ G2 is frozen.")
    expect(page.locator(".stream")).to_have_text("▲ On the standby stream · ▲ 25 min late · ▲ main down: refused")
    north["latest"]["units"].append(unit("G3", kinetic_energy_mws=None, remark="not measured"))
    expect(page.locator(".faults").first).to_have_text("▲ Reads low, as it leaves out G3. ▲ G2 is frozen.")
    north["state"], site.status["system"] = "stale", system("partial", ["North"])
    expect(page.locator("#system")).to_have_text("System — no estimate for North; the rest have 93.0")
    expect(first).to_have_text(["G1", "? unknown", "—", "—", "", "", "?", ""])


def test_an_alarm_is_acknowledged_shelved_and_unshelved_and_its_history_says_so(page, site):
    site.observe("no_estimate", "warning", "PILOT is lost.")
    page.goto(site.url)
    expect(page).to_have_title("(1) Inertia monitor")
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#alarms li")).to_contain_text(re.compile(r"no estimate: PILOT is lost\..*acknowledged"))
    expect(page).to_have_title("Inertia monitor")
    page.get_by_role("button", name="Shelve…").click()
    page.fill("#shelve-note", "Ann: under repair")
    page.keyboard.press("Enter")
    expect(page.locator("#alarms li")).to_contain_text("shelved until")
    page.get_by_role("button", name="Unshelve").click()
    expect(page.locator("#alarms .new")).to_have_count(1)
    page.get_by_role("button", name="Shelve…").click()
    site.observe("no_estimate", "alarm", "All are lost.")
    page.get_by_role("button", name="Shelve", exact=True).click()
    expect(page.locator("#alarm-trouble")).to_contain_text("was not shelved: The alarm has changed")
    history = ["All are lost.", "taken off the shelf", "Ann: under repair", "acknowledged from 127.0.0.1", "PILOT"]
    expect(page.locator("#alarm-history li")).to_contain_text(history)


def test_any_dates_can_be_shown_read_by_hovering_zoomed_and_exported(page, site):
    start_s = 1_600_000_000  # 2020-09-13 12:26:40
    for n in range(-10, 111):
        site.history.add_update(update("North", start_s + 5 * n) | {"kinetic_energy_mws": 20_000 + 100 * n})
    page.goto(site.url)
    expect(page.locator(".value")).to_have_text("28.4")
    page.click("#dates")
    page.fill("#from", "2020-09-13T12:26:40")
    page.fill("#to", "2020-09-13T12:35")
    page.keyboard.press("Enter")
    expect(page.locator(".trend .line")).to_have_attribute("points", re.compile(r"^(\S+ ){101}\S+$"))
    point_at(page, ".trend", 0.5)
    expect(page.locator("#tip")).to_contain_text("2020-09-13 12:30:50 UTC25.0 GW·s (24.7 – 31.6)")
    drag(page, ".trend", 0.605, 0.195)
    expect(page.locator("#past")).to_contain_text(re.compile(r"12:28:1[78] to 2020-09-13 12:31:4[23]"))
    with page.expect_download() as download:
        page.click("#export")
    rows = csv.DictReader(download.value.path().read_text().splitlines())
    assert [float(row["time"]) - start_s for row in rows] == list(range(100, 301, 5))
    page.dblclick(".trend")
    expect(page.locator("#past")).to_be_hidden()


def test_an_event_opens_to_its_frequency_power_and_fit(page, site):
    times = [n / 10 for n in range(-150, 301)]
    falls = [-0.05 * (1 - math.exp(-max(0, time) / 4)) for time in times]
    powers = [None if 20 < time < 22 else 5000 + 250 * (time >= 0) for time in times]
    trace = {"time_s": times, "frequency_hz": [60 + fall for fall in falls], "power_mw": powers}
    fit = {"kinetic_energy_mws": 27_900, "kinetic_energy_interval_mws": [26_000, 30_000], "fit_percent": 96.2}
    fit |= {"refusal": "", "time_s": times, "measured": falls, "model": [0.9 * fall for fall in falls]}
    event = {
        "area": "North",
        "time": NOW_S - 60.123456,
        "frequency_change_hz": -0.05,
        "power_change_mw": 250,
        "file": None,
    }
    site.history.add_event(event | {"time": NOW_S - 900})
    site.history.add_event(event | {"trace": trace, "fit": fit})
    page.goto(site.url)
    page.locator("#events button").first.click()
    expect(page.locator("#event-words")).to_contain_text("27.9 GW·s (95 % interval 26.0 – 30.0); fit 96 %")
    expect(page.locator("#event-power path")).to_have_attribute("d", re.compile(r"^M[^M]+M[^M]+$"))
    readings = {"frequency": "measured 59.968 Hz", "power": "5250 MW", "fit": "−31.61 mHzmodel −28.45 mHz"}
    for chart, words in readings.items():
        point_at(page, f"#event-{chart}", 19 / 45)
        expect(page.locator("#tip")).to_contain_text(words)
    drag(page, "#event-power", 14 / 45, 21 / 45)
    expect(page.locator("#event-frequency")).to_contain_text("3 s")
    page.keyboard.press("Escape")
    page.locator("#events button").last.click()
    expect(page.locator("#event-words")).to_contain_text("stored without its curves")
    expect(page.locator("#event-frequency")).to_be_hidden()
