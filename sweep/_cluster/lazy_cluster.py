"""A run's cluster, which starts only when there is work for it. Until then Dask is not even imported."""

import contextlib
import signal
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from sweep._cluster.run_options import RunOptions
from sweep._cluster.stopping import stop_requests
from sweep._data.data_set import Data
from sweep._data.on_demand import Solver
from sweep._trial.monitor import usable_cores
from sweep._trial.progress import Console
from sweep._trial.solving import Answer, Caller, sampled_on_demand

if TYPE_CHECKING:
    from sweep._cluster.connection import Cluster


class LazyCluster(contextlib.ExitStack):
    def __init__(self, options: RunOptions, console: Console) -> None:
        super().__init__()
        self.signals: list[signal.Signals] = []  # requests to stop, collected from the cluster's start on
        self._options = options
        self._console = console
        self._cluster: Cluster | None = None
        self._caller: Caller | None = None

    def start(self, tasks: int) -> "Cluster":
        from sweep._cluster.start import open_cluster

        if self._cluster is None:
            self.signals = self.enter_context(stop_requests())
            self._cluster = self.enter_context(open_cluster(self._options, tasks))
        return self._cluster

    def call(self, solver: Solver, frequencies: Sequence[float]) -> Iterable[tuple[float, Answer]]:
        """A `Caller`. Local workers need no Dask for it."""
        from sweep._cluster.calls import local_calls, remote_calls

        options = self._options
        if self._caller is None and (options.client or options.scheduler or options.cluster):
            cluster = self.start(len(frequencies))
            self._caller = self.enter_context(
                remote_calls(cluster, options, self._console, lambda: bool(self.signals))
            )
        elif self._caller is None:
            self._caller = self.enter_context(local_calls(options.workers or usable_cores(), options.timeout))
        return self._caller(solver, frequencies)

    def sample(self, data: Data, tolerance_of: Callable[[str], float]) -> Data:
        """A solver or a large system is sampled on the workers, since the driver may be on a shared login node."""
        if not data.is_dear_to_sample:
            return data.sampled()
        if data.on_demand:
            return sampled_on_demand(data, tolerance_of(data.name), self.call, self._console)
        from sweep._cluster.remote_sampling import sampled_on_workers

        cluster = self.start(len(data.omega))
        return sampled_on_workers(
            data, cluster, self._options.wait, self._console, lambda: bool(self.signals)
        )


def job_script(options: RunOptions) -> str:
    """That of a batch job, or "" if the run has none. Raises InputError for a bad cluster file."""
    if options.cluster is None:
        return ""
    from sweep._cluster.jobqueue import read_job_file

    return read_job_file(options.cluster).sample_job().job_script()
