import functools
import os
import shutil
import sys
import uuid
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from tests import buckets
from tests.in_process import trials_in_this_process
from tests.support import delayed, random_system
from tests.sweep.commands import invoke


def _furnish(folder, patch):
    hertz, values = delayed()
    table = np.column_stack([hertz * 1e9, values.real, values.imag])
    np.savetxt(folder / "line.csv", table, delimiter=",", header="frequency_hz,re,im", comments="")
    np.savez(
        folder / "plant.npz",
        **dict(zip("ABCD", random_system(0, pairs=6, outputs=2, inputs=2)[0], strict=True)),
    )
    shutil.copy(Path(__file__).with_name("trouble.py"), folder)
    patch.chdir(folder)
    patch.setattr(sys, "path", list(sys.path))
    patch.delitem(sys.modules, "trouble", raising=False)
    return folder


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with line.csv, plant.npz and the plug-ins of trouble.py."""
    return _furnish(tmp_path, monkeypatch)


@pytest.fixture(scope="session")
def on_cluster(one_worker):
    """The flag that sends a run to a shared cluster."""
    return f"--scheduler {one_worker.scheduler.address}"


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The store of a `run` command, made once. It must not be changed."""

    @functools.cache
    def store(study):
        with pytest.MonkeyPatch.context() as patch, trials_in_this_process():
            home = _furnish(tmp_path_factory.mktemp("undisturbed"), patch)
            assert invoke(f"{study} --out s.zarr").exit_code == 0
            sys.modules.pop("trouble", None)
        return home / "s.zarr"

    return store


@pytest.fixture(scope="session")
def s3_port(tmp_path_factory):
    pytest.importorskip("obstore")
    if not shutil.which("weed"):
        pytest.skip(buckets.NO_SERVER)
    with buckets.s3_server(tmp_path_factory.mktemp("s3")) as port:
        yield port


@pytest.fixture
def bucket(s3_port, monkeypatch):
    """A path of its own on the S3 server. The environment leads every s3:// URL to that server."""
    monkeypatch.setattr(
        "sweep._store.bucket.lease._RENEWALS_PER_LEASE", 60
    )  # a live writer is soon seen to be so
    with mock.patch.dict(os.environ, buckets.without_providers() | buckets.s3_settings(s3_port), clear=True):
        yield buckets.Prefix(f"s3://{buckets.BUCKET}/{uuid.uuid4().hex}", s3_port)


@pytest.fixture
def proxy(bucket, s3_port):
    """The product's requests now go through it. Those of `bucket` do not."""
    with buckets.Proxy(s3_port) as proxy:
        os.environ.update(buckets.s3_settings(proxy.port))
        yield proxy


@pytest.fixture(params=["folder", pytest.param("bucket", marks=pytest.mark.slow)])
def place(request, folder):
    """Where the stores of a test are kept, for those that must hold in both."""
    return request.getfixturevalue("bucket") if request.param == "bucket" else buckets.WorkingFolder()


@pytest.fixture
def time_for_every_trial(monkeypatch):
    """So that the advice does not depend on the machine's speed."""
    monkeypatch.setattr("sweep._trial.retrial._BUDGET", float("inf"))
