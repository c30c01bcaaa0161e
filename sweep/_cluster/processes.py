"""Processes for fits: each has one BLAS thread, may crash or be killed, and does not outlive its parent."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

FITTING_ENVIRONMENT = {
    **dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
    ),
    # Dask's workers have a low limit, with which glibc would give each temporary array back to the kernel.
    "MALLOC_MMAP_THRESHOLD_": str(1 << 25),
    "MALLOC_TRIM_THRESHOLD_": str(1 << 27),
}
_PROGRAM = "import sys; from sweep._cluster.child import serve; serve(int(sys.argv[1]))"
_WATCH_SECONDS = 0.05
# Its input ends when the parent does, however that dies. A hung fit could not notice this by itself.
_GUARD = 'read -r line; kill -s KILL -- "-$0"'


class Crashed(Exception):
    """The process died before it answered."""


class TimedOut(Exception):
    """It was ended at this time limit, in seconds."""


class Abandoned(Exception):
    """Its answer is no longer wanted."""


class FittingProcess:
    """It runs `child.serve`, for the trials of a study or the members of a family.

    Unlike a process of the standard library's pools, it does not import the user's script again.
    """

    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, str(theirs.fileno())],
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

    def receive(self, watch: Callable[[], None]) -> Any:
        """The next message. `watch` is called while there is none, and may raise to end the wait."""
        while not self.connection.poll(_WATCH_SECONDS) and self.process.poll() is None:
            watch()
        with contextlib.suppress(EOFError, OSError):
            if self.connection.poll():
                return self.connection.recv()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        raise Crashed(f"the fit's process crashed: {_cause_of_exit(self.process.returncode)}")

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
