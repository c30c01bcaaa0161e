"""A large sparse system is sampled only when it must be, by whoever is there."""

import json
from contextlib import nullcontext

import numpy as np
import pytest
from distributed import LocalCluster
from distributed.core import Status
from scipy import io, sparse

import sweep
from sweep._cluster.connection import Cluster
from sweep._math.systems import response
from sweep._store.reader import StoreReader
from tests.sweep.commands import invoke

STUDY = "rod.mat --omega 1:1000 --samples 260 --method vf --order 4"


@pytest.fixture
def sampled_here(folder, monkeypatch):
    """How many frequencies each batch of this process had."""
    n, sizes, batch = 1500, [], response._sample_batch
    A = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n), format="csc") * (n + 1) ** 2
    io.savemat("rod.mat", {"A": A, "B": np.ones((n, 1)), "C": np.ones((1, n)) / n})
    monkeypatch.setattr(
        response, "_sample_batch", lambda system, omega: sizes.append(len(omega)) or batch(system, omega)
    )
    return sizes


def test_inspect_and_a_dry_run_solve_only_at_the_ends(sampled_here):
    found = json.loads(invoke("inspect rod.mat --omega 1:1000 --json").stdout)
    assert (found["samples"], found["states"], found["peak"]) == (1000, 1500, None)
    root = np.sqrt(1000j) / 2  # the mean temperature of a uniformly heated rod
    assert found["last_sample"]["imag"][0][0] == pytest.approx(
        ((1 - np.tanh(root) / root) / 1000j).imag, rel=2e-3
    )
    assert "1 trial in all" in invoke(f"run {STUDY} --dry-run").stdout and sampled_here == [2, 2]


def test_the_workers_sample_it_once_with_the_result_of_a_single_fit(sampled_here, on_cluster):
    assert "Sampled 260 of 260 frequencies" in invoke(f"run {STUDY} {on_cluster} --out s.zarr").stderr
    assert "Sampled" not in invoke(f"run {STUDY},6 {on_cluster} --out s.zarr").stderr and not sampled_here
    alone = sweep.fit("rod.mat", "vf", omega="1:1000", samples=260, order=4)._fit.data
    assert (StoreReader(sweep.open_store("s.zarr").path).data(alone.name).values == alone.values).all()


def test_a_batch_cluster_is_waited_for_and_the_driver_samples_only_the_ends(
    sampled_here, one_worker, monkeypatch
):
    """The queue is stood in for by a paused worker, which starts once the run has asked for jobs."""
    demands = []

    def set_status(status, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False
        dask_worker.status = status

    def adjust(seconds, trials, busy):
        demands.append(trials)
        if len(demands) == 3:
            one_worker.run(set_status, Status.running)
        return []

    monkeypatch.setattr("sweep._driver.driver.job_script", lambda options: "")
    monkeypatch.setattr(
        "sweep._cluster.start.open_cluster", lambda *_: nullcontext(Cluster(one_worker, adjust=adjust))
    )
    assert invoke(f"run {STUDY}00 --cluster site.toml --out s.zarr").exit_code == 2 and not demands
    one_worker.run(set_status, Status.paused)
    try:
        assert "1 ok" in invoke(f"run {STUDY} --cluster site.toml --out s.zarr").stdout
    finally:
        one_worker.run(set_status, Status.running)
    assert sampled_here == [2, 2]


def test_without_workers_the_driver_does_not_sample_in_their_place(sampled_here):
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=0, **loopback) as empty:
        result = invoke(f"run {STUDY} --scheduler {empty.scheduler_address} --wait 0.2 --out s.zarr")
    assert result.exit_code == 1 and "No workers joined" in result.stderr and not sampled_here
