"""Where independent jobs run: in this process, on this machine's cores, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from inertia.errors import InputError, missing_extra
from inertia.spelling import names_flags, naming_flags

Job = TypeVar("Job")
Result = TypeVar("Result")
# Our matrices are small, so BLAS threads would only fight the other workers for cores.
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")
CONNECT_S = 10


@dataclass(frozen=True)
class Workers:
    """``count`` workers behind an executor, or with none, this process alone."""

    executor: Executor | None = None
    count: int = 1

    def unordered(self, work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[tuple[int, Result]]:
        """Yield each job's place and result as it ends. Only a few jobs wait at a time, so memory stays flat."""
        numbered = enumerate(jobs)
        if self.executor is None:
            yield from ((place, work(job)) for place, job in numbered)
            return
        running: dict[Future[Result], int] = {}
        try:
            while True:
                for place, job in islice(numbered, 2 * self.count - len(running)):
                    running[self.executor.submit(_do, work, job, names_flags())] = place
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        finally:
            for future in running:
                future.cancel()


def _do(work: Callable[[Job], Result], job: Job, by_flag: bool) -> Result:
    """Do a job in a worker, with its messages spelled as the caller's are."""
    with naming_flags(by_flag):
        return work(job)


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def start_workers(count: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """Use the Dask cluster at ``scheduler``, or else ``count`` local processes; by default, one for each core."""
    if count is not None and count < 1:
        raise InputError(f"--workers must be 1 or more, not {count}.")
    if scheduler:
        with _connect(scheduler) as client:
            yield Workers(client.get_executor(pure=False), count or max(1, sum(client.nthreads().values())))
    elif (count := count or cores()) == 1:
        yield Workers()
    else:
        # Unlike the standard pool, loky does not run the caller's script again, so it needs no main guard.
        from loky import ProcessPoolExecutor

        executor = ProcessPoolExecutor(count, env=ONE_THREAD)
        try:
            yield Workers(executor, count)
        finally:
            executor.shutdown(kill_workers=True)


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("--scheduler", "dask") from None
    try:
        return Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}.") from None
