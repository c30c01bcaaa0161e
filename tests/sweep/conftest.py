import functools
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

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
