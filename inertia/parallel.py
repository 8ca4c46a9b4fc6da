"""Where independent jobs run: in this process, on this machine's cores, or on a Dask cluster."""

import gc
import mmap
import os
import pickle
import sys
import tempfile
import uuid
import weakref
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from inertia.errors import InputError, missing_extra
from inertia.spelling import names_flags, naming_flags

Job = TypeVar("Job")
Result = TypeVar("Result")
# Our matrices are small, so BLAS threads would only fight the other workers for cores.
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")
CONNECT_S = 10
YOUNG_OBJECTS = 100_000
ALIGNMENT = 64  # bytes


@dataclass(frozen=True, eq=False)
class Held:
    """A large result that stays with the workers for as long as this lives. Only its ``summary`` comes back."""

    summary: Future[Any]
    handle: Any


@dataclass(frozen=True)
class Workers:
    """``count`` workers behind an executor, or with none, this process alone.

    What is held lies in the memory of a Dask ``client``'s cluster, or for local processes in the folder ``scratch``.
    """

    executor: Executor | None = None
    count: int = 1
    client: Any = None
    scratch: Path | None = None

    def here(self) -> "Workers":
        """This process in place of local ones, for jobs too few to start them for. What is held is shared."""
        return self if self.client else Workers(scratch=self.scratch)

    def submit(self, work: Callable[..., Result], job: Any, held: Iterable[Held] = ()) -> Future[Result]:
        """Start ``work(job, *values)``, with the value of each thing held. Their summaries must have come."""
        handles = [each.handle for each in held]
        if self.executor:
            return self.executor.submit(_do, work, job, names_flags(), *handles)
        done: Future[Result] = Future()
        done.set_result(_do(work, job, names_flags(), *handles))
        return done

    def hold(self, work: Callable[[Job], Result], job: Job, summarise: Callable[[Result], Any]) -> Held:
        """Start a job whose result later jobs will take. If a cluster loses it before they do, it is done again."""
        if self.client:
            handle = self.client.submit(_do, work, job, names_flags(), pure=False)
            return Held(self.submit(summarise, handle), handle)
        if self.scratch is None:
            value = work(job)
            return Held(self.submit(summarise, value), value)
        stored = _Stored(self.scratch / uuid.uuid4().hex)
        held = Held(self.submit(_store, (stored, work, job, summarise)), stored)
        weakref.finalize(held, stored.delete)
        return held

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
                    running[self.submit(work, job)] = place
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        finally:
            for future in running:
                future.cancel()


@dataclass(frozen=True)
class _Stored:
    """A value in a scratch file. Its arrays are mapped, so that a job pays only for the part that it looks at."""

    path: Path

    def write(self, value: Any) -> None:
        buffers: list[pickle.PickleBuffer] = []
        skeleton = pickle.dumps(value, 5, buffer_callback=buffers.append)
        try:
            with self.path.open("wb") as file:
                pickle.dump((skeleton, [each.raw().nbytes for each in buffers]), file)
                for each in buffers:
                    file.write(bytes(-file.tell() % ALIGNMENT))
                    file.write(each.raw())
        except OSError as error:
            raise InputError(
                f"The workers cannot share data through {self.path.parent}: {error.strerror}. Free space there, set "
                "TMPDIR to another folder, or give --workers 1."
            ) from None

    def read(self) -> Any:
        with self.path.open("rb") as file:
            (skeleton, sizes), at = pickle.load(file), file.tell()
            mapped = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        buffers = []
        for size in sizes:
            at += -at % ALIGNMENT
            buffers.append(mapped[at : at + size])
            at += size
        return pickle.loads(skeleton, buffers=buffers)

    def delete(self) -> None:
        with suppress(OSError):  # Windows keeps a file that is mapped; it goes with the folder
            self.path.unlink()


def _store(task: tuple[_Stored, Callable[[Job], Result], Job, Callable[[Result], Any]]) -> Any:
    stored, work, job, summarise = task
    stored.write(value := work(job))
    return summarise(value)


def _do(work: Callable[..., Result], job: Any, by_flag: bool, *held: Any) -> Result:
    """Do a job in a worker, with its messages spelled as the caller's are."""
    with naming_flags(by_flag):
        return work(job, *(each.read() if isinstance(each, _Stored) else each for each in held))


def spare_start_up() -> None:
    """Drop two costs of importing the numerical libraries. Only for the command's process, and workers."""
    # At its default of 700, the collector searches the libraries' objects again and again as they are made.
    gc.set_threshold(YOUNG_OBJECTS)
    # Where Dask is installed, xarray imports all of dask.array only to ask whether our arrays are its.
    if "xarray" not in sys.modules:  # once loaded, it counts on the Dask that it saw
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]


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
            yield Workers(client.get_executor(pure=False), count or max(1, sum(client.nthreads().values())), client)
    elif (count := count or cores()) == 1:
        yield Workers()
    else:
        # Unlike the standard pool, loky does not run the caller's script again, so it needs no main guard.
        from loky import ProcessPoolExecutor

        with tempfile.TemporaryDirectory(prefix="inertia-", ignore_cleanup_errors=True) as scratch:
            executor = ProcessPoolExecutor(count, env=ONE_THREAD, initializer=spare_start_up)
            try:
                yield Workers(executor, count, scratch=Path(scratch))
            finally:
                executor.shutdown(kill_workers=True)


def _connect(scheduler: str) -> Any:
    if sys.modules.get("dask", sys) is None:  # hidden by `spare_start_up`
        del sys.modules["dask"]
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("--scheduler", "dask") from None
    try:
        return Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}.") from None
