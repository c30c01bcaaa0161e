"""From a Touchstone file, through a real run, to the report's own export command and back."""

import json
import shlex

import numpy as np
import pytest
import skrf

import sweep
from tests.networks import cable, largest_excess
from tests.sweep.commands import invoke

pytestmark = pytest.mark.usefixtures("no_workers")


def test_the_exported_response_has_the_reported_error(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def sweep(*arguments):
        done = invoke(shlex.join(arguments))
        assert done.exit_code == 0, done.stderr
        return done.stdout

    medium = skrf.media.DefinedGammaZ0(skrf.Frequency(0.05, 3, 200, "GHz"), z0=50)
    ladder = (
        medium.inductor(8e-9) ** medium.shunt_capacitor(3e-12) ** medium.resistor(5) ** medium.inductor(6e-9)
    )
    ladder.write_touchstone(str(tmp_path / "ladder"))
    study = "ladder.s2p --method vf --order 1,3,15 --noise 0.01 --noise-seed 0:2"
    sweep("run", *study.split(), "--out", "my study.zarr")
    [advice] = json.loads(sweep("report", "my study.zarr", "--format", "json"))["recommendations"]
    assert advice["trial"]["order"] == 3  # one pole for each reactance

    # The report advises an enforcement, and gives the error of the stored model.
    command = advice["command"].replace("model.npz", "model.s2p")
    sweep(*shlex.split(command)[1:])
    exported = skrf.Network()
    exported.read_touchstone(str(tmp_path / "model.s2p"))
    assert np.linalg.norm(exported.s, 2, axis=(1, 2)).max() <= 1
    sweep(*shlex.split(command.replace("--passivity enforce", ""))[1:])
    exported.read_touchstone(str(tmp_path / "model.s2p"))
    error = np.sqrt(np.mean(np.abs(exported.s - ladder.s) ** 2)) / np.abs(ladder.s).max()
    assert error == pytest.approx(advice["trial"]["err_rms_clean"], rel=1e-6)


def test_export_repairs_a_stored_model_and_leaves_the_store_alone(tmp_path):
    hertz, values = cable(np.linspace(0.01, 1, 100), 0.5)
    options = {"order": 7, "parameter": "s", "z0": 50, "holdout": 0}
    store = sweep.run((hertz, values), "vf", out=tmp_path / "s.zarr", **options)
    trial, before = store.best(), store.to_dataframe()
    [warning] = store.export(trial, tmp_path / "m.npz")
    assert "export --passivity enforce" in warning and " to infinity" in warning
    done = invoke(f"export {store.path} --trial {trial} --passivity enforce --out {tmp_path / 'm.npz'}")
    assert "Passivity was enforced" in done.stderr and "Warning" not in done.stderr
    saved = np.load(tmp_path / "m.npz")
    model = sweep.PoleResidueModel(saved["poles"], saved["residues"], saved["D"])
    assert largest_excess(model, "s") <= 0 and store.to_dataframe().equals(before)
    direct = sweep.fit((hertz, values), "vf", passivity="enforce", **options).model
    assert model(2j * np.pi * hertz) == pytest.approx(direct(2j * np.pi * hertz), abs=1e-4)
