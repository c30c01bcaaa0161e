"""Processes for fits: each has one BLAS thread, may crash or be killed, and does not outlive its parent."""

import contextlib
import os
import pickle
import signal
import socket
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from sweep._base.streams import outlive_readers

FITTING_ENVIRONMENT = {
    **dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
    ),
    # As `keep_freed_memory` does, with lower limits, because many of these processes share a machine.
    "MALLOC_MMAP_THRESHOLD_": str(1 << 25),
    "MALLOC_TRIM_THRESHOLD_": str(1 << 27),
}
_CALLER = "import sys; from sweep._trial.processes import serve_calls; serve_calls(int(sys.argv[1]))"
# Its input ends when the parent does, however that dies. A hung fit could not notice this by itself.
_GUARD = 'read -r line; kill -s KILL -- "-$0"'


class FittingProcess:
    """`program` is Python source, and gets the descriptor of its end of `connection` as its argument."""

    def __init__(self, program: str) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", program, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                env=os.environ
                | FITTING_ENVIRONMENT
                | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                stdin=subprocess.DEVNULL,
                stdout=2,  # a method's prints must not mix with results
                start_new_session=True,
            )
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, str(self.process.pid)],
            stdin=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        ours.setblocking(True)
        self.connection = Connection(ours.detach())

    def send(self, message: object) -> None:
        with contextlib.suppress(OSError):  # the next receipt will find it dead, and say why
            self.connection.send(message)

    def crash_message(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        return f"the fit's process crashed: {_cause_of_exit(self.process.returncode)}"

    def kill(self) -> None:
        if self.process.returncode is None:
            # macOS refuses to signal a group of which only a zombie is left.
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
        with self._guard:
            self._guard.kill()
        self.process.wait()


def _cause_of_exit(code: int | None) -> str:
    if code is None or code >= 0:
        return f"exit code {code}"
    name = signal.Signals(-code).name if -code in set(signal.Signals) else f"signal {-code}"
    return f"{name}, which usually means that memory ran out" if -code == signal.SIGKILL else name


@dataclass(frozen=True)
class Crashed:
    message: str


def call_in_processes(
    calls: Sequence[Callable[[], Any]], workers: int, pack: Callable[[Any], bytes]
) -> Generator[tuple[int, Any], None, None]:
    """Yields each call's index with its result, or with `Crashed`, as it ends. Closing it ends the processes.

    Unlike the pools of the standard library, it loses only the call that crashed, and does not import the user's
    script again.
    """
    waiting = deque(range(len(calls)))
    processes: list[FittingProcess] = []
    running: dict[FittingProcess, int] = {}
    try:
        while waiting or running:
            while len(processes) < min(workers, len(running) + len(waiting)):
                processes.append(FittingProcess(_CALLER))
            for process in processes:
                if waiting and process not in running:
                    running[process] = waiting.popleft()
                    process.send(pack(calls[running[process]]))
            ready = wait([process.connection for process in running])
            for process in [process for process in running if process.connection in ready]:
                try:
                    result = pickle.loads(process.connection.recv_bytes())
                except (EOFError, OSError):
                    result = Crashed(process.crash_message())
                    process.kill()
                    process.connection.close()
                    processes.remove(process)
                yield running.pop(process), result
    finally:
        for process in processes:
            process.kill()
            process.connection.close()


def serve_calls(descriptor: int) -> None:
    import cloudpickle

    outlive_readers()
    volunteer_for_the_oom_killer()
    connection = Connection(descriptor)
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            call = pickle.loads(connection.recv())
            connection.send_bytes(cloudpickle.dumps(call()))


def volunteer_for_the_oom_killer() -> None:
    """If memory runs out, Linux should kill this process and not its parent."""
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
