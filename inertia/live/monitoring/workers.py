"""Worker processes that are replaced when they die or hang. A process pool can neither time a job nor end one."""

import asyncio
import contextlib
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar, cast

Result = TypeVar("Result")
MAX_PATIENCE_FACTOR = 8


class WorkerError(Exception):
    """A job gave no result. The text says why in a few words, and ``details`` is for the log."""

    def __init__(self, reason: str, details: str = "") -> None:
        super().__init__(reason)
        self.details = details


class Worker:
    """One process, started at its first job. After a job that took too long, the next gets twice the time."""

    def __init__(self, patience_s: float) -> None:
        self.patience_s, self._factor = patience_s, 1
        self._running: tuple[BaseProcess, Connection] | None = None
        self._courier = ThreadPoolExecutor(1, "worker")

    async def run(self, function: Callable[[Any], Result], argument: Any) -> Result:
        """Do one job. Raise :class:`WorkerError` if it fails, or the process dies or hangs."""
        try:
            _, pipe = self._running = self._running or _started()
            async with asyncio.timeout(self.patience_s * self._factor):
                loop = asyncio.get_running_loop()
                done, result = await loop.run_in_executor(self._courier, _exchange, pipe, (function, argument))
        except TimeoutError:
            self.stop()
            waited_s, self._factor = self.patience_s * self._factor, min(2 * self._factor, MAX_PATIENCE_FACTOR)
            raise WorkerError(f"its worker gave no answer in {waited_s:g} s, and was replaced") from None
        except (EOFError, OSError) as error:
            self.stop()
            raise WorkerError("its worker died, and was replaced", repr(error)) from None
        if not done:
            raise WorkerError(*result)
        return cast(Result, result)

    def stop(self) -> None:
        """End the process, whatever state it is in. That also frees the thread that waits for it."""
        if self._running:
            (process, pipe), self._running = self._running, None
            process.kill()
            self._courier.submit(pipe.close)
            self._courier.submit(process.join, 5)


def _started() -> tuple[BaseProcess, Connection]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    with contextlib.closing(theirs):
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        process.start()
    return process, ours


def _exchange(pipe: Connection, job: Any) -> Any:
    pipe.send(job)
    return pipe.recv()


def _serve(pipe: Connection) -> None:
    """Leave Ctrl-C to the monitor, yield to its reception, and end with it even after ``kill -9``."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(5)
    if parent := multiprocessing.parent_process():

        def follow() -> None:
            parent.join()
            os._exit(0)

        threading.Thread(target=follow, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(_answer(*pipe.recv()))


def _answer(function: Callable[[Any], Any], argument: Any) -> tuple[bool, Any]:
    try:
        return True, function(argument)
    except Exception as error:
        return False, (type(error).__name__, traceback.format_exc())
