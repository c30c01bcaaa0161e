"""Workers that speak Dask's protocol on the loopback address, but only wait in place of fitting.

Each has its own port, connections and heartbeat, so the scheduler does for it what it does for a real one. It answers
every trial with a copy of one real result. Run as `python -m benchmarks.mock_workers ADDRESS COUNT SECONDS`, where
SECONDS is the time of a trial. The process ends when its input is closed.
"""

import asyncio
import contextlib
import pickle
import resource
import select
import sys
import time
from typing import Any

from distributed.comm import Comm, connect, listen
from distributed.protocol import to_serialize

from sweep._cluster.evaluator import Evaluator
from sweep._cluster.protocol import Batch, Reply
from sweep._store.result_table import ResultTable
from sweep._version import __version__

_LONGEST_LIFE_SECONDS = 900
_METRICS = {
    "bandwidth": {"total": 1e8, "workers": {}, "types": {}},
    "digests_total_since_heartbeat": {},
    "memory": 0,
    "spilled_bytes": {"memory": 0, "disk": 0},
}


def allow_many_sockets() -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 10_000) if most > 0 else 10_000, most))


class _MockWorker:
    _result = b""  # pickled; all workers share it

    def __init__(self, scheduler: str, name: int, seconds: float) -> None:
        self._scheduler = scheduler
        self._name = name
        self._seconds = seconds
        self._data: dict[str, bytes] = {}
        self._thread = asyncio.Lock()

    async def register(self) -> None:
        listener = await listen("tcp://127.0.0.1:0", self._answer)
        self._address = listener.contact_address
        self._stream = await connect(self._scheduler)
        await self._stream.write(
            {
                "op": "register-worker",
                "reply": False,
                "address": self._address,
                "status": "running",
                "nthreads": 1,
                "name": self._name,
                "now": time.time(),
                "resources": {},
                "memory_limit": 0,
                "local_directory": "",
                "services": {},
                "nanny": None,
                "pid": 0,
                "versions": {},
                "metrics": _METRICS,
                "extra": {},
                "stimulus_id": "register",
                "server_id": f"mock-{self._name}",
            }
        )
        await self._stream.read()

    async def work(self) -> None:
        with contextlib.suppress(OSError, ExceptionGroup):  # the scheduler has closed
            await asyncio.gather(self._beat(), self._take_tasks())

    async def _beat(self) -> None:
        comm = await connect(self._scheduler)
        while True:
            await comm.write({"op": "heartbeat_worker", "address": self._address, "metrics": _METRICS})
            await asyncio.sleep((await comm.read())["heartbeat-interval"])

    async def _take_tasks(self) -> None:
        async with asyncio.TaskGroup() as running:
            while True:
                for message in await self._stream.read():
                    if message["op"] == "compute-task":
                        running.create_task(self._compute(message))
                    elif message["op"] == "free-keys":
                        for key in message["keys"]:
                            self._data.pop(key, None)

    async def _compute(self, message: dict[str, Any]) -> None:
        payload, packed = message["run_spec"].args
        batch: Batch = pickle.loads(packed)
        if not self._result:
            evaluator = Evaluator(pickle.loads(self._data[payload.key]))
            _MockWorker._result = pickle.dumps(evaluator.result(next(iter(batch.trials))))
        seconds = self._seconds * len(batch.trials)
        async with self._thread:
            await asyncio.sleep(seconds)
        results = [pickle.loads(self._result) for _ in range(len(batch.trials))]
        reply = pickle.dumps(Reply(ResultTable.of(results), seconds))
        self._data[message["key"]] = reply
        finished = {
            "op": "task-finished",
            "key": message["key"],
            "run_id": message["run_id"],
            "nbytes": len(reply),
            "type": pickle.dumps(bytes),
            "typename": "bytes",
            "metadata": {},
            "startstops": [],
            "stimulus_id": "finished",
        }
        await self._stream.write([finished])

    async def _answer(self, comm: Comm) -> None:
        with contextlib.suppress(OSError):
            while (message := await comm.read())["op"] != "close":
                if message["op"] == "get_data":
                    data = {
                        key: to_serialize(self._data[key]) for key in message["keys"] if key in self._data
                    }
                    await comm.write({"status": "OK", "data": data})
                    await comm.read()
                elif message["op"] == "update_data":
                    self._data |= message["data"]
                    await comm.write({"status": "OK", "nbytes": dict.fromkeys(message["data"], 1)})
                else:  # the driver's check of a new worker, or the end of its run
                    identity = {"name": str(self._name), "version": __version__, "age": 0}
                    await comm.write({"status": "OK", "result": identity})


async def _serve(scheduler: str, count: int, seconds: float) -> None:
    workers = [_MockWorker(scheduler, name, seconds) for name in range(count)]
    working = []
    for worker in workers:
        await worker.register()
        working.append(asyncio.create_task(worker.work()))
    print("ready", flush=True)
    await asyncio.to_thread(select.select, [sys.stdin], [], [], _LONGEST_LIFE_SECONDS)


if __name__ == "__main__":
    allow_many_sockets()
    asyncio.run(_serve(sys.argv[1], int(sys.argv[2]), float(sys.argv[3])))
