"""Workers that hang, and disks that do."""

import os
import signal
import sys
import threading
from types import SimpleNamespace

import pytest

from inertia.live.monitoring import storage
from inertia.live.monitoring.alarms import Alarms
from inertia.live.monitoring.workers import Worker, WorkerError
from tests.live.peers import PATIENCE_S, in_loop, until


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the worker in /proc")
@in_loop
async def test_a_hung_worker_is_ended_and_replaced():
    worker = Worker(PATIENCE_S)
    try:
        hung = int(await worker.run(os.readlink, "/proc/self"))
        os.kill(hung, signal.SIGSTOP)
        worker.patience_s = 0.1
        with pytest.raises(WorkerError, match="no answer"):
            await worker.run(abs, -1)
        worker.patience_s = PATIENCE_S
        assert await worker.run(abs, -2) == 2
        await until(lambda: not os.path.exists(f"/proc/{hung}"))
    finally:
        worker.stop()


@in_loop
async def test_a_disk_that_hangs_holds_up_no_update(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "PATIENCE_S", 0.01)
    room = SimpleNamespace(settings=SimpleNamespace(state=tmp_path), feeds=[], alarms=Alarms(print, float))
    released, writer = threading.Event(), storage.Writer()
    store = storage.Storage(room, SimpleNamespace(add_update=lambda update: released.wait()), writer)
    await store.add_update({})
    await until(lambda: writer.busy_s() > 0.1)
    await store.add_update({})
    assert room.alarms.level("", "storage") == "alarm"
    released.set()
    writer.close()
