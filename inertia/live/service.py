"""Running the monitor and its web server together, until a signal stops them."""

import asyncio
import contextlib
import signal
import tempfile
from collections.abc import Awaitable, Callable
from pathlib import Path

from inertia.errors import InertiaError
from inertia.live.monitoring.history import History
from inertia.live.monitoring.loop import Monitor
from inertia.live.publishing import publish
from inertia.live.server.app import serve_web
from inertia.live.settings import Server, Settings

Started = Callable[[str], None]


async def serve(settings: Settings, started: Started) -> None:
    """Monitor and serve until cancelled. ``started`` gets the dashboard's address."""
    with contextlib.closing(History(settings.history)) as history:
        monitor = Monitor(settings, history)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(serve_web(settings, monitor.status, history, started, monitor.alarms))
            tasks.create_task(publish(settings, monitor.status))
            tasks.create_task(monitor.run())


def run_service(settings: Settings, started: Started) -> None:
    """Run until SIGTERM or Ctrl-C."""
    _until_stopped(lambda: serve(settings, started))


def run_demo(server: Server, started: Started) -> None:
    """Run on a simulated grid's stream, with a history that is thrown away."""
    from inertia.live.demo import demo_stream

    async def both(folder: Path) -> None:
        async with demo_stream(folder, server) as settings:
            await serve(settings, started)

    with tempfile.TemporaryDirectory(prefix="inertia-demo-", ignore_cleanup_errors=True) as folder:
        _until_stopped(lambda: both(Path(folder)))


def _until_stopped(work: Callable[[], Awaitable[None]]) -> None:
    async def stoppable() -> None:
        task = asyncio.ensure_future(work())
        for number in (signal.SIGTERM, signal.SIGINT):
            with contextlib.suppress(NotImplementedError):  # Windows has only Ctrl-C, which asyncio.run handles
                asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with contextlib.suppress(asyncio.CancelledError):
            await task

    try:
        asyncio.run(stoppable())
    except* InertiaError as group:
        failure: BaseException = group
        while isinstance(failure, BaseExceptionGroup):
            failure = failure.exceptions[0]
        raise failure from None
