"""From a Touchstone file, through a real run, to the report's own export command and back."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import skrf


def test_the_exported_response_has_the_reported_error(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[3]))

    def sweep(*arguments):
        done = subprocess.run(
            [sys.executable, "-m", "sweep", *arguments], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    medium = skrf.media.DefinedGammaZ0(skrf.Frequency(0.05, 3, 200, "GHz"), z0=50)
    ladder = (
        medium.inductor(8e-9) ** medium.shunt_capacitor(3e-12) ** medium.resistor(5) ** medium.inductor(6e-9)
    )
    ladder.write_touchstone(str(tmp_path / "ladder"))
    study = "ladder.s2p --method vf --order 1,3,15 --noise 0.01 --noise-seed 0:2 --workers 1"
    sweep("run", *study.split(), "--out", "my study.zarr")
    [advice] = json.loads(sweep("report", "my study.zarr", "--format", "json"))["recommendations"]
    assert advice["trial"]["order"] == 3  # one pole for each reactance

    sweep(*shlex.split(advice["command"].replace("model.npz", "model.s2p"))[1:])
    exported = skrf.Network()
    exported.read_touchstone(str(tmp_path / "model.s2p"))
    error = np.sqrt(np.mean(np.abs(exported.s - ladder.s) ** 2)) / np.abs(ladder.s).max()
    assert error == pytest.approx(advice["trial"]["err_rms_clean"], rel=1e-6)
