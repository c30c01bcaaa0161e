"""`sweep export --passivity enforce` judges and chooses models as it will write them."""

import shlex

import numpy as np
import pytest

from sweep import open_store
from sweep._export.stored import Exported
from sweep._math.models.model import PoleResidueModel
from sweep._report import enforced
from tests.sweep.report.stores import MODEL, json_report, make_store, one_port, sweep

DATA = one_port()


def error_of(response):
    return float(np.abs(response - DATA.response).max() / DATA.peak)


def trial(order, model, **columns):
    error = error_of(model(1j * DATA.omega))
    return {"order": order, "n_poles": order, "model": model, "err_max": error, "err_rms": error, **columns}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """The smaller model has a gain of 2.1 far above the band, and only its row claims to be accurate."""
    active = PoleResidueModel([-3e9], [6e8], [[2.1]])
    close = PoleResidueModel(MODEL.poles, MODEL.residues, MODEL.D + 0.002)
    trials = [trial(1, active, passive=False, err_max=1e-4, err_rms=1e-4), trial(3, close, passive=True)]
    return make_store(tmp_path_factory.mktemp("enforced") / "s", trials)


def written_error(path):
    A, B, C, D = (np.load(path)[name] for name in "ABCD")
    return error_of(np.array([C @ np.linalg.solve(1j * w * np.eye(len(A)) - A, B) + D for w in DATA.omega]))


@pytest.mark.parametrize("choice", [("--require", "err_max<=0.01"), ("--best", "err_max")])
def test_the_written_file_is_what_is_judged(store, tmp_path, choice):
    result = sweep("export", store, *choice, "--passivity", "enforce", "--out", tmp_path / "m.npz")
    assert written_error(tmp_path / "m.npz") <= 0.01 and "Chose vf, order=3." in result.stderr
    assert "not passive" not in result.stderr and "--passivity enforce" not in result.stderr


def test_python_chooses_among_the_models_as_they_will_be_written(store):
    assert open_store(store).best(require="err_max<=0.01", passivity="enforce") == "000001ab"


def test_nothing_is_written_if_enforcement_breaks_the_requirement(store, tmp_path):
    result = sweep(
        "export", store, "--require", "err_max<=1e-3", "--passivity", "enforce", "--out", tmp_path / "m.npz"
    )
    assert (result.exit_code, list(tmp_path.iterdir())) == (1, [])


def test_the_offered_command_has_the_advised_flag_and_keeps_the_requirement(store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "--passivity enforce" in json_report(store)["recommendations"][0]["command"]
    [advice] = json_report(store, "--require", "err_max<=0.01")["recommendations"]
    assert advice["trial"]["order"] == 1 and sweep(*shlex.split(advice["command"])[1:]).exit_code == 0
    assert written_error("model.npz") <= 0.01


def test_only_settings_that_could_win_are_repaired(tmp_path, monkeypatch):
    costs = {4: 100, 6: 1.5, 8: 1}
    trials = [
        {"order": order, "n_poles": order, "noise_seed": seed, "passive": False, "err_rms": error}
        for order, error in ((4, 0.001), (6, 0.002), (8, 0.01))
        for seed in range(25)
    ]
    repaired = []

    def as_written(reader, index, passivity):
        row = reader.row(index)
        repaired.append(row["order"])
        return Exported(
            MODEL, row | {"passive": True, "err_rms": row["err_rms"] * costs[row["order"]]}, [], []
        )

    monkeypatch.setattr(enforced, "as_written", as_written)
    flags = ("--best", "auto", "--passivity", "auto", "--out", tmp_path / "m.npz")
    said = sweep("export", make_store(tmp_path / "s", trials), *flags).stderr
    assert repaired == [4] * 20 + [6] * 20
    assert "Chose vf, order=6." in said and "is 3.00e-03" in said and "its first 20 seeds" in said
