import shlex

import numpy as np
import pytest

from sweep._math.errors import InputError
from sweep._math.models.model import PoleResidueModel
from tests.sweep.report.stores import json_report, make_store, sweep

TRIALS = [
    {"order": 1, "err_rms": 0.3, "err_max": 0.4, "model": PoleResidueModel([-1e9], [1e8], [[0.0]])},
    {"order": 2, "err_rms": 0.1, "err_max": 0.9, "model": PoleResidueModel([-2e9], [4e9], [[0.0]])},
    {"order": 3, "err_rms": 0.01, "stable": False, "model": PoleResidueModel([3e9], [1e8], [[0.0]])},
    {"order": 4, "status": "failed"},
    {"order": 5, "status": "pending"},
]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return make_store(tmp_path_factory.mktemp("export") / "-it's a $store.zarr", TRIALS)


@pytest.mark.parametrize(
    ("flags", "pole", "warning"),
    [
        (["--trial", "000000"], -1e9, ""),
        (["--best", "err_rms"], -2e9, "not passive: its gain reaches 2 at 0 Hz. It is active in 0 Hz to"),
        (["--best", "err_max"], -1e9, ""),
        (["--best", "auto", "--where", "order<2"], -1e9, ""),
        (["--best", "auto", "--allow-unstable"], 3e9, "unstable"),
    ],
)
def test_the_chosen_model_is_written(store, tmp_path, flags, pole, warning):
    result = sweep("export", store, *flags, "--out", tmp_path / "m.npz")
    assert np.load(tmp_path / "m.npz")["poles"].tolist() == [pole]
    assert warning in result.stderr
    assert ("Warning" in result.stderr) == bool(warning)
    assert ("partial" in result.stderr) == ("--best" in flags)


def test_the_recommended_command_runs(store, monkeypatch):
    monkeypatch.chdir(store.parent)
    [advice] = json_report(f"./{store.name}")["recommendations"]
    program, *arguments = shlex.split(advice["command"])
    assert (program, sweep(*arguments).exit_code) == ("sweep", 0)
    assert np.load("model.npz")["poles"].tolist() == [-2e9]


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        ([], "either --trial"),
        (["--trial", "0", "--best", "auto"], "either --trial"),
        (["--trial", "000000", "--where", "order=1"], "Drop --where"),
        (["--trial", "0"], "5 trials"),
        (["--trial", "000003"], "failed"),
        (["--best", "error"], "not an error column"),
        (["--best", "auto", "--where", "order=3"], "--allow-unstable"),
    ],
)
def test_bad_input_names_the_cure(store, tmp_path, flags, cure):
    with pytest.raises(InputError, match=cure):
        sweep("export", store, *flags, "--out", tmp_path / "m.npz")
    assert not list(tmp_path.iterdir())


def test_the_store_is_not_overwritten(store):
    with pytest.raises(InputError, match="into the store"):
        sweep("export", store, "--best", "auto", "--out", store / "zarr.json")
