"""The measures of an export are those of the model that it writes."""

import numpy as np
import pytest
from pytest import approx

import sweep
from sweep._export.stored import as_written
from sweep._store.reader import StoreReader

pytestmark = pytest.mark.usefixtures("no_workers")


def test_an_enforced_model_is_measured_again(tmp_path):
    hertz = np.linspace(0, 5, 60)
    s = 2j * np.pi * hertz
    values = 3.3 / (s + 3)  # its gain is 1.1 at 0 Hz
    path = tmp_path / "a.zarr"
    store = sweep.run((hertz, values), "vf", order=1, parameter="s", out=path, progress=False)
    before = as_written(StoreReader(path), 0)
    after = as_written(StoreReader(path), 0, "enforce")
    assert (before.row["passive"], after.row["passive"]) == (False, True)
    assert before.row["err_max"] < 1e-9 and before.row["violated_bands"]
    assert not after.row["violated_bands"] and after.row["err_holdout"] is None
    assert after.row["err_max"] == approx(np.abs(after.model(s).ravel() - values).max() / 1.1)
    store.export(after.row["trial_id"], tmp_path / "a.npz", passivity="enforce")
    assert np.load(tmp_path / "a.npz")["residues"] == approx(after.model.residues)
