import os

# Set before NumPy loads: results are those of one BLAS thread, as on the workers.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

from pathlib import Path  # noqa: E402

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public benchmark files."""
    folder = os.environ.get("POLESWEEP_DATA")
    if not folder:
        pytest.skip("POLESWEEP_DATA does not name the folder of public data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def client():
    """A real cluster of two worker processes, shared by the tests that do not break it."""
    from distributed import Client, LocalCluster

    loopback = {
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
        "host": "127.0.0.1",
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected
