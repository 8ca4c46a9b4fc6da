"""The monitor's web server: the dashboard, the API, metrics and health, behind one guard."""

import asyncio
import contextlib
import json
import os
import socket
import sqlite3
from collections.abc import Callable, Iterator
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request
from fastapi.encoders import jsonable_encoder
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.types import ASGIApp

from inertia.errors import InputError
from inertia.live.monitoring.alarms import Alarms
from inertia.live.monitoring.history import History
from inertia.live.server import schemas
from inertia.live.server.access import Guard
from inertia.live.server.alarm_routes import alarm_routes
from inertia.live.server.metrics import CONTENT_TYPE, metrics_text
from inertia.live.server.routes import StatusReader, api_routes
from inertia.live.settings import Server, Settings
from inertia.strict_json import finite_or_null
from inertia.version import __version__

DASHBOARD = Path(__file__).with_name("dashboard")
GRACE_S = 2  # how long a download may hold up a stop


def create_app(settings: Settings, status: StatusReader, history: History, alarms: Alarms | None = None) -> ASGIApp:
    """Build the application. ``status`` is called on the event loop; the history is read in threads.

    Without ``alarms``, no route changes anything.
    """
    app = FastAPI(
        title="inertia monitor",
        version=__version__,
        description="Times are Unix seconds, and an unknown value is null. "
        "If the server has a token, send it as `Authorization: Bearer TOKEN`.",
        docs_url=None,  # both of FastAPI's own pages load their scripts from the internet
        redoc_url=None,
    )
    app.include_router(api_routes(status, history, settings.events))
    if alarms:
        app.include_router(alarm_routes(alarms))
    app.mount("/static", StaticFiles(directory=DASHBOARD, check_dir=False))

    @app.exception_handler(sqlite3.Error)
    async def unreadable(request: Request, error: sqlite3.Error) -> Response:
        return JSONResponse({"detail": f"The history cannot be read ({error}). Is its disk full?"}, 503)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        """As FastAPI's own answer, which fails where the input that it repeats is NaN or half a character."""
        detail = finite_or_null(jsonable_encoder(error.errors(), custom_encoder={bytes: repr}))
        return Response(json.dumps({"detail": detail}), 422, media_type="application/json")

    @app.get("/", include_in_schema=False)
    async def dashboard() -> Response:
        return FileResponse(DASHBOARD / "index.html")

    @app.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    async def metrics() -> Response:
        """The present state, for Prometheus. An area that is not fresh has no values."""
        return Response(await asyncio.to_thread(metrics_text, status()), media_type=CONTENT_TYPE)

    @app.get("/health", response_model=schemas.Health, responses={503: {"model": schemas.Health}})
    async def health() -> Response:
        """Whether data arrives, gives estimates and is stored. It needs no token, so it names nothing."""
        now = status()
        kinds = {alarm["kind"] for alarm in now["alarms"]}  # shelving an alarm cures nothing
        found = {
            "stale_data": any(area["state"] == "stale" for area in now["areas"]),
            "storage": "storage" in kinds,
            "no_estimate": "no_estimate" in kinds,
        }
        problems = [name for name, present in found.items() if present]
        return JSONResponse({"ok": not problems, "problems": problems}, 503 if problems else 200)

    return Guard(app, settings.server)


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, on_start: Callable[[], None]) -> None:
        super().__init__(config)
        self._on_start = on_start

    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals stop the whole service, so they are not the web server's to take."""
        yield

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._on_start()


async def serve_web(
    settings: Settings,
    status: StatusReader,
    history: History,
    started: Callable[[str], None],
    alarms: Alarms | None = None,
) -> None:
    """Serve until cancelled. ``started`` gets the dashboard's address, with no token, once it answers.

    Raises
    ------
    InputError
        If the port is taken, or the address is not this machine's.
    """
    with _listen(settings.server) as listener:
        host, port = listener.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        url = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
        config = uvicorn.Config(
            create_app(settings, status, history, alarms),
            log_config=None,
            access_log=False,  # it would hold the token of "/?token="
            server_header=False,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=GRACE_S,
        )
        server = _Server(config, lambda: started(url))
        serving = asyncio.create_task(server.serve([listener]))
        try:
            await asyncio.shield(serving)
        finally:
            server.should_exit = True
            await serving


def _listen(server: Server) -> socket.socket:
    family = socket.AF_INET6 if ":" in server.host else socket.AF_INET
    try:
        return socket.create_server((server.host, server.port), family=family)
    except (OSError, TypeError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "No such host"
        raise InputError(
            f"Cannot listen on {server.host}, port {server.port}: {cause}. "
            "Choose another port with --port or server.port, or correct server.host."
        ) from None
