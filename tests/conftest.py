import contextlib
import gc
import os

# Set before NumPy loads: results are those of one BLAS thread, as on the workers.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
# The tests start hundreds of Python processes, and each would compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

from pathlib import Path  # noqa: E402

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402
from threadpoolctl import threadpool_limits  # noqa: E402

threadpool_limits(1)  # a library's plug-in for pytest may have loaded NumPy already

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    for item in items:
        if {"public_data", "browser"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    gc.freeze()  # otherwise each full collection searches every library that the tests import


@pytest.fixture(scope="session")
def public_data():
    """The folder of public benchmark files."""
    folder = os.environ.get("POLESWEEP_DATA")
    if not folder:
        pytest.skip("POLESWEEP_DATA does not name the folder of public data")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def _no_waiting_for_the_disk():
    """Only a power cut could tell. The commands that tests start as processes do sync."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield


@pytest.fixture(scope="module")
def no_workers():
    """The module's runs compute their trials in this process, unless they are given a cluster."""
    from tests.in_process import trials_in_this_process

    with trials_in_this_process():
        yield


@contextlib.contextmanager
def _real_cluster(workers):
    import dask
    from distributed import Client, LocalCluster

    from tests.sweep.commands import RESTFUL_DASK

    loopback = {
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
        "host": "127.0.0.1",
        "scheduler_kwargs": {"dashboard": False},
    }
    with contextlib.ExitStack() as stack:
        with dask.config.set(RESTFUL_DASK):
            cluster = stack.enter_context(LocalCluster(n_workers=workers, threads_per_worker=1, **loopback))
        yield stack.enter_context(Client(cluster, set_as_default=False))


@pytest.fixture(scope="session")
def client():
    """A real cluster of two worker processes, shared by the tests that do not break it."""
    with _real_cluster(2) as connected:
        yield connected


@pytest.fixture(scope="session")
def one_worker():
    """Like `client`, and cheaper for a small study, because each worker starts a fitting process."""
    with _real_cluster(1) as connected:
        yield connected
