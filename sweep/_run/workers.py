"""Which workers a run may use. They come and go, and each is checked before it gets work."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from distributed import Client

from sweep._algorithms.errors import InputError
from sweep._run.options import RunStopped
from sweep._version import __version__

_ANSWER_SECONDS = 20
_POLL_SECONDS = 0.5


@dataclass(frozen=True)
class Worker:
    threads: int
    payload: Any  # the future of the job's copy on this worker


def remote(function: str) -> Callable[..., Any]:
    """A function of `sandbox` that is pickled by value, so that the scheduler need not have polesweep."""

    def call(*arguments: Any) -> Any:
        import importlib

        return getattr(importlib.import_module("sweep._run.sandbox"), function)(*arguments)

    return call


def _probe() -> Callable[..., Any]:
    def identify(dask_worker: Any) -> tuple[str, str | None]:
        import importlib

        try:
            return str(dask_worker.name), importlib.import_module("sweep._version").__version__
        except Exception:
            return str(dask_worker.name), None

    return identify


class Roster:
    def __init__(self, client: Client, payload: bytes, tell: Callable[[str], None]) -> None:
        self.workers: dict[str, Worker] = {}
        self.has_had_workers = False
        self._client, self._payload, self._tell = client, payload, tell
        self._names: dict[str, str] = {}  # of all that were admitted and are still there
        self._refused: set[str] = set()
        self._polled = -_POLL_SECONDS

    def refresh(self) -> None:
        if self.workers and time.monotonic() - self._polled < _POLL_SECONDS:
            return
        present = self._present()
        for address in set(self._names) - set(present):
            self.workers.pop(address, None)
            self._tell(f"Worker {self._names.pop(address)} left; its trials will run elsewhere.")
        if joined := [
            address for address in present if address not in self.workers and address not in self._refused
        ]:
            self._admit({address: present[address] for address in joined})
        self._polled = time.monotonic()

    def readmit(self, address: str) -> None:
        """Check a worker anew and send it the job again."""
        self.workers.pop(address, None)

    def refuse(self, address: str, reason: str) -> None:
        if self.workers.pop(address, None):
            self._refused.add(address)
            message = f"Worker {self._names[address]} cannot run this study: {reason}. Mend its installation."
            if not self.workers:
                raise RunStopped(message)
            self._tell(message)

    def _present(self) -> dict[str, int]:
        try:
            if self._client.status == "running":
                return self._client.nthreads(callback_timeout=_ANSWER_SECONDS)
        except Exception:  # a broken connection shows in many forms
            pass
        raise RunStopped("The connection to the scheduler was lost.")

    def _admit(self, threads: dict[str, int]) -> None:
        try:
            answers = self._client.run(
                _probe(), workers=list(threads), on_error="ignore", callback_timeout=_ANSWER_SECONDS
            )
        except Exception:  # one left meanwhile; the next poll sorts that out
            return
        faults = []
        for address, (name, version) in answers.items():
            if version != __version__:
                self._refused.add(address)
                has = f"has polesweep {version}" if version else "does not have polesweep"
                faults.append(f"Worker {name} ({address}) {has}.")
        if faults:
            message = f"{' '.join(faults)} Install polesweep {__version__} there, and restart the worker."
            if not self.has_had_workers:
                raise InputError(message)
            self._tell(f"{message} The run goes on without it.")
        for address in set(answers) - self._refused:
            try:
                payload = self._client.scatter(
                    [self._payload], workers=[address], hash=False, direct=False, timeout=5
                )
            except Exception:
                continue
            self.workers[address] = Worker(threads[address], payload[0])
            self._names[address] = answers[address][0]
            self.has_had_workers = True
