"""How a study is run, as opposed to what it computes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep._math.errors import InputError
from sweep._options.resources import require_seconds, require_workers, without_quotes
from sweep._options.spelling import option, quoted
from sweep._study.shards import Shard


class RunStopped(RuntimeError):
    """A run ended before its last trial. What had finished is in the store."""


@dataclass(frozen=True)
class RunOptions:
    workers: int | None = None
    scheduler: str | None = None
    cluster: Path | None = None
    client: Any = None
    timeout: float | None = None
    memory_limit: str | int | None = None
    wait: float | None = None
    retry_failed: bool = False
    fail_fast: bool = False
    refresh: bool = False
    shard: Shard | None = None
    models: bool = True
    history: bool = False

    def __post_init__(self) -> None:
        places = [
            name for name in ("workers", "scheduler", "cluster", "client") if getattr(self, name) is not None
        ]
        if len(places) > 1:
            raise InputError(
                f"{option(places[0])} and {option(places[1])} both say where to run. Give one of them."
            )
        if isinstance(self.client, str):
            raise InputError(
                "`client` is a Dask client, and not its address. Give distributed.Client(address)."
            )
        require_workers(self.workers)
        require_seconds("timeout", self.timeout)
        require_seconds("wait", self.wait)
        for name in ("models", "history"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"`{name}` must be true or false{without_quotes(getattr(self, name))}.")
        self.memory_bytes()

    def memory_bytes(self) -> int | None:
        if self.memory_limit is None:
            return None
        from dask.utils import parse_bytes

        try:
            if (size := parse_bytes(self.memory_limit)) >= 10**8:
                return size
        except (ValueError, OverflowError):
            pass
        raise InputError(
            f"{option('memory_limit', quoted(self.memory_limit))} is not a size of at least 100MB. Write it as 4GB."
        )
