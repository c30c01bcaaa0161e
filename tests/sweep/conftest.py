import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.support import delayed, random_system


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with line.csv, plant.npz and the plug-ins of trouble.py."""
    hertz, values = delayed()
    table = np.column_stack([hertz * 1e9, values.real, values.imag])
    np.savetxt(tmp_path / "line.csv", table, delimiter=",", header="frequency_hz,re,im", comments="")
    np.savez(
        tmp_path / "plant.npz",
        **dict(zip("ABCD", random_system(0, pairs=6, outputs=2, inputs=2)[0], strict=True)),
    )
    shutil.copy(Path(__file__).with_name("trouble.py"), tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "trouble", raising=False)
    return tmp_path


@pytest.fixture
def on_cluster(client):
    """The flag that sends a run to the shared cluster."""
    return f"--scheduler {client.scheduler.address}"
