"""Hysteresis, and the webhook against a receiver on loopback."""

import asyncio
import contextlib
import json
import re

import pytest

from inertia.areas import Area
from inertia.live.monitoring import webhook
from inertia.live.monitoring.alarms import Alarm, Alarms
from tests.live.peers import HOST, in_loop, running, until

AREA = Area("north", ("f",), ("p",), inertia_warning_gws=100, inertia_alarm_gws=80, least_damping_percent=5)
BLANK = {"kinetic_energy_mws": None, "modes": [], "forced": [], "mode_method": ""}


def changes(updates):
    """Each change of level, with the number of the update that made it."""
    heard = []
    alarms = Alarms(heard.append, lambda: number)
    for number, update in enumerate(updates):  # noqa: B007
        alarms.judge(AREA, BLANK | update)
    return [(alarm.time, alarm.level) for alarm in heard]


def inertia(values_gws):
    return changes({"kinetic_energy_mws": value and 1000 * value} for value in values_gws)


def damping(values_percent, share=0.5):
    modes = ({"frequency_hz": 0.4, "damping_percent": value, "energy_share": share} for value in values_percent)
    return changes({"modes": [mode]} for mode in modes)


def test_single_dips_raise_nothing():
    assert inertia([120, 70] * 20) == []


def test_a_value_that_hovers_at_the_limit_raises_one_alarm():
    assert inertia(([99] * 2 + [103] * 10) * 10) == [(1, "warning")]


def test_levels_rise_quickly_and_fall_slowly():
    values = [90] * 2 + [70] * 2 + [90] * 6 + [110] * 6
    assert inertia(values) == [(1, "warning"), (3, "alarm"), (9, "warning"), (15, "normal")]


def test_a_refusal_neither_raises_an_alarm_nor_clears_one():
    assert inertia([None] * 5 + [70] * 2 + [None] * 20) == [(6, "alarm")]


def test_a_sum_that_reads_low_for_a_lost_pmu_warns_only_if_the_whole_is_likely_low():
    def lacking(value_gws):
        interval = [1000 * (value_gws - 5), 1000 * (value_gws + 25)]
        return {"kinetic_energy_mws": 1000 * value_gws, "kinetic_energy_interval_mws": interval, "left_out": ["G1"]}

    assert changes([lacking(95)] * 4 + [lacking(85)] * 2) == [(5, "warning")]


def test_low_damping_has_its_own_margin_and_ignores_faint_modes():
    assert damping([4] * 2 + [5.5] * 10 + [0.5] * 2 + [7] * 6) == [(1, "warning"), (13, "alarm"), (19, "normal")]
    assert damping([0.5] * 10, share=0.001) == []


def test_a_forced_oscillation_ends_only_by_an_analysis_that_could_have_seen_it():
    forced = {"forced": [{"frequency_hz": 0.7, "source": "f"}], "mode_method": "cca"}
    assert changes([forced] * 2 + [{}] * 10 + [{"mode_method": "cca"}] * 6) == [(1, "warning"), (17, "normal")]


@contextlib.asynccontextmanager
async def receiver(codes):
    """Answers with each of ``codes`` and then with 200, and keeps each request's line and JSON."""
    requests, codes = [], list(codes)

    async def answer(reader, writer):
        head = (await reader.readuntil(b"\r\n\r\n")).decode()
        length = re.search(r"Content-Length: (\d+)", head)
        requests.append((head.split(" HTTP")[0], length and json.loads(await reader.readexactly(int(length[1])))))
        writer.write(b"HTTP/1.0 %d X\r\nLocation: /elsewhere\r\n\r\n" % (codes.pop(0) if codes else 200))
        writer.close()

    async with await asyncio.start_server(answer, HOST, 0) as server:
        yield f"http://{HOST}:{server.sockets[0].getsockname()[1]}/hook", requests


@pytest.mark.parametrize(("codes", "times"), [([], [1, 2]), ([500], [1, 1, 2]), ([302] * 3, [1, 1, 1, 2])])
@in_loop
async def test_the_webhook_posts_in_order_retries_and_follows_no_redirect(codes, times, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(webhook, "RETRY_WAITS_S", (0, 0, 0))
    fields = {"area": 'Süd "1"', "kind": "low_inertia", "level": "alarm", "message": "Low."}
    async with receiver(codes) as (url, requests):
        hook = webhook.Webhook(url)
        for time in (1, 2):
            hook.send(Alarm(**fields, time=time))
        async with running(hook.run()):
            await until(lambda: len(requests) >= len(times))
    assert requests == [("POST /hook", fields | {"time": time}) for time in times]


def rocof(pairs):
    """Changes for pairs of a RoCoF and its value at the low end of the inertia's interval, against a limit of 1."""
    heard, area = [], Area("north", ("f",), ("p",), loss_mw=700, rocof_limit_hz_per_s=1.0)
    alarms = Alarms(heard.append, lambda: number)
    for number, (value, worst) in enumerate(pairs):  # noqa: B007
        alarms.judge(area, BLANK | {"rocof_hz_per_s": value, "margin_hz_per_s": worst and 1 - worst})
    return [(alarm.time, alarm.kind, alarm.level) for alarm in heard]


def test_a_rocof_limit_that_may_be_broken_warns_and_one_that_is_broken_alarms():
    pairs = [(0.7, 0.99)] * 3 + [(0.9, 1.1)] * 2 + [(1.1, 1.3)] * 2 + [(None, None), (0.98, 1.1)] * 8 + [(0.7, 0.8)] * 6
    assert rocof(pairs) == [
        (4, "rocof_margin", "warning"),
        (6, "rocof_margin", "alarm"),
        (28, "rocof_margin", "normal"),
    ]


def test_the_text_follows_its_cause_and_is_not_announced_again():
    heard = []
    alarms = Alarms(heard.append, lambda: 1.0)
    for value in (95, 95, 85):
        alarms.judge(AREA, BLANK | {"kinetic_energy_mws": 1000 * value})
    assert [each["message"] for each in alarms.listed()] == ["Inertia is 85 GW·s; the warning level is 100."]
    assert len(heard) == 1
