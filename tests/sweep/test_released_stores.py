"""Stores that release 0.2.0 (commit 58c9585) made. Every later release must pass these with the archive unchanged.

The archive has the data and the studies: v2.toml made v2.zarr, and own.py made own-3.11.zarr and own-3.13.zarr on
those versions of Python. Only the folder of the input files was renamed afterwards, in the manifests.
"""

import importlib
import json
import shutil
import sys
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import sweep
from sweep._math.methods import auto
from sweep._math.parameters import Parameter
from sweep._request.added_axes import ADDED_AXES
from sweep._request.methods import added_axes_of, find_method
from sweep._request.user_code import UserCode
from sweep._store.columns import RESULTS
from sweep._store.reader import StoreReader
from tests.sweep.commands import invoke, results

pytestmark = pytest.mark.usefixtures("no_workers")

TRIALS = 11


@pytest.fixture
def released(folder):
    zipfile.ZipFile(Path(__file__).with_name("release-0.2.zip")).extractall(folder)
    return results("v2.zarr")


def assert_keeps(store, released):
    rows = results(store).loc[released.index]
    pd.testing.assert_frame_equal(rows[released.columns], released, check_exact=True)
    added = rows.filter([column.name for column in RESULTS if column.name not in released])
    assert (added.isna() | (added == "")).all(axis=None)
    reader = StoreReader(Path(store))
    for trial, row in rows.query("status == 'ok'").iterrows():
        data = reader.data(row.data)
        error = abs(reader.model(reader.find(trial))(1j * data.omega) - data.values).max() / data.peak
        assert error == approx(row.err_max_clean, rel=1e-6)


def assert_older_rows_are_neutral(store, released):
    rows = results(store).loc[released.query("method == 'auto'").index]
    for name in added_axes_of(find_method("auto")) - set(released):
        neutral = ADDED_AXES[name].default
        assert ((rows[name].isna() | (rows[name] == "")) if neutral is None else rows[name] == neutral).all()


@pytest.fixture
def later_auto(monkeypatch):
    """As a later release may change it: another revision, and an axis that no store has."""
    axis = Parameter("later", str, "", "off", choices=("off",), minimum=0)
    earlier = auto.AUTO
    later = replace(
        earlier,
        revision=earlier.revision + 1,
        parameters=(*earlier.parameters, axis),
        fit=lambda problem, later, **values: earlier.fit(problem, **values),
    )
    monkeypatch.setattr(auto, "AUTO", later)
    monkeypatch.setitem(ADDED_AXES, axis.name, axis)


def test_it_opens_whole(released):
    status = json.loads(invoke("status v2.zarr --json").stdout)
    assert (status["total"], status["ok"], status["mixed_revisions"]) == (TRIALS, TRIALS - 1, [])
    assert_keeps("v2.zarr", released)
    assert "Recommended" in invoke("report v2.zarr").stdout
    assert (
        invoke("export v2.zarr --where data=tank --where noise=0 --best auto --out tank.cir").exit_code == 0
    )


def test_it_resumes_with_no_new_rows(released):
    assert f"{TRIALS} trials in v2.zarr: 10 ok, 1 failed; 0 computed now" in invoke("run v2.toml").stdout
    assert len(results("v2.zarr")) == TRIALS
    assert_keeps("v2.zarr", released)


def test_it_resumes_and_extends_after_a_method_has_changed(released, later_auto):
    resumed = invoke("run v2.toml")
    assert "0 computed now" in resumed.stdout and "auto has changed since it made 5 trials" in resumed.stderr
    Path("more.toml").write_text(
        'method = "auto"\norder = 3\nlater = ["off", 0.5]\ndata = {path = "tank.s1p", name = "tank"}'
    )
    assert "2 ok, 0 failed; 1 computed now" in invoke("run more.toml --out v2.zarr").stdout
    assert results("v2.zarr").drop(released.index).later.tolist() == ["0.5"]
    assert_keeps("v2.zarr", released)
    assert_older_rows_are_neutral("v2.zarr", released)


def test_it_merges_with_a_new_store(released, later_auto):
    assert invoke("run tank.s1p --method auto --order 3:4 --history --out new.zarr").exit_code == 0
    told = invoke("merge v2.zarr new.zarr --out m.zarr").stdout
    assert f"{TRIALS + 1} trials" in told and "1 trial made by different revisions" in told
    (replaced,) = released.index.intersection(results("new.zarr").index)
    assert results("m.zarr").method_revision[replaced] == str(auto.AUTO.revision)
    assert_keeps("m.zarr", released.drop(replaced))
    assert_older_rows_are_neutral("m.zarr", released)
    assert "0 computed now" in invoke("run v2.toml --out m.zarr").stdout


@pytest.fixture
def own(released, folder, monkeypatch):
    """The plug-ins, with their store of this Python as s.zarr."""
    store = Path("own-{}.{}.zarr".format(*sys.version_info))
    if not store.exists():
        pytest.skip("the archive has no store of plug-ins from this version of Python")
    shutil.copytree(store, "s.zarr")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.delitem(sys.modules, "own", raising=False)  # other tests have a module of that name
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*auto has changed")
        warnings.filterwarnings("error", ".*own:")
        yield importlib.import_module("own")
    del sys.modules["own"]


def test_its_plug_ins_are_not_stale_until_they_are_edited(own, monkeypatch):
    before = results("s.zarr")
    assert own.run("s.zarr").counts()["ok"] == 4
    assert own.run("s.zarr", order=[2, 3]).counts()["ok"] == 6
    assert results("s.zarr").loc[before.index, before.columns].equals(before)
    assert "own:" not in invoke("status s.zarr").stdout
    monkeypatch.setitem(own.lag.__kwdefaults__, "delay", 1.0)
    with pytest.raises(UserWarning, match="own:lag has changed since it made 1 trial"):
        own.run("s.zarr")


def test_the_fingerprints_of_release_0_3_still_hold(own):
    """These are what that release records for a function of a module, and for a closure."""
    assert UserCode(own.lag).fingerprint == "8765a4d93bb5347d"
    assert UserCode(own.with_poles([-1])).fingerprint == "637c53a245b597e5"


def test_its_plug_ins_merge_with_new_rows_of_the_same_code(own):
    sweep.run("tank.s1p", own.lag, order=[2, 3], delay=0.25, out="new.zarr")
    assert sweep.merge(["s.zarr", "new.zarr"], "m.zarr").counts()["ok"] == 5
    assert "revision" not in invoke("merge new.zarr --out m.zarr").stdout + invoke("status m.zarr").stdout
