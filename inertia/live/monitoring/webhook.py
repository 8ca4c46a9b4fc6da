"""Sending alarms to the operator's own web address."""

import asyncio
import http.client
import json
import logging
import urllib.request
from dataclasses import asdict
from typing import Any

from inertia.live.monitoring.alarms import Alarm

log = logging.getLogger("inertia.live")
TIMEOUT_S = 5.0
RETRY_WAITS_S = (0, 1, 10)
MAX_WAITING = 200


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *arguments: Any) -> None:
        """Alarms go to the address that was configured, and nowhere that it points on to."""


class Webhook:
    """Posts each alarm as JSON, in order. A slow or dead receiver delays nothing else."""

    def __init__(self, url: str) -> None:
        self._url, self._waiting = url, asyncio.Queue[Alarm](MAX_WAITING)

    def send(self, alarm: Alarm) -> None:
        """Queue an alarm; the oldest gives way if too many wait."""
        if self._waiting.full():
            self._waiting.get_nowait()
        self._waiting.put_nowait(alarm)

    async def run(self) -> None:
        """Deliver until cancelled."""
        while True:
            alarm = await self._waiting.get()
            for wait_s in RETRY_WAITS_S:
                await asyncio.sleep(wait_s)
                try:
                    await asyncio.to_thread(self._post, alarm)
                    break
                except (OSError, ValueError, http.client.HTTPException) as error:
                    log.warning("The webhook did not take an alarm: %s", error)

    def _post(self, alarm: Alarm) -> None:
        body = json.dumps(asdict(alarm)).encode()
        request = urllib.request.Request(self._url, body, {"Content-Type": "application/json"})
        urllib.request.build_opener(_NoRedirects).open(request, timeout=TIMEOUT_S).close()
