"""Runs without Dask or a fitting process, for the tests of what a run stores and tells.

Starting a fitting process costs more than the whole of most such tests. The tests of faults, clusters and plug-ins
use real workers, and compare their stores with those that are made here.
"""

import contextlib
import pickle

import pytest

from sweep._cluster.connection import Cluster
from sweep._cluster.dispatch import Dispatcher
from sweep._cluster.evaluator import Evaluator
from sweep._cluster.start import open_cluster
from sweep._cluster.trial_list import TrialList
from sweep._options.spelling import naming_flags
from sweep._store.result_table import ResultTable


class _Dispatcher:
    def __init__(self, cluster, plan, todo, payload, options, tell):
        self.plan, self.todo, self.evaluator = plan, todo, Evaluator(pickle.loads(payload))

    def results(self, is_congested):
        with naming_flags():
            results = [self.evaluator.result(self._trial(position)) for position in self.todo.tolist()]
        yield self.todo, ResultTable.of(results)

    def _trial(self, position):
        index = self.plan.section_of(position)
        [trial] = TrialList.of(self.plan.sections[index], [int(position - self.plan.starts[index])])
        return trial


def _open_cluster(options, trials):
    is_given = options.client or options.scheduler
    return open_cluster(options, trials) if is_given else contextlib.nullcontext(Cluster(None))


def _dispatcher(cluster, *arguments):
    return Dispatcher(cluster, *arguments) if cluster.client else _Dispatcher(cluster, *arguments)


@contextlib.contextmanager
def trials_in_this_process():
    """Of the runs that are given no client or scheduler."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sweep._cluster.start.open_cluster", _open_cluster)
        patch.setattr("sweep._cluster.dispatch.Dispatcher", _dispatcher)
        yield
