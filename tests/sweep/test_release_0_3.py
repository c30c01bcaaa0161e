"""A store that release 0.3.0 (commit 87797d9) made. Every later release must pass these with the archive unchanged.

The archive has the made-up data, and v3.toml, which made v3.zarr. Only the folder of the input files was renamed
afterwards, in the manifest. That release took the uncertainties in parts.csv and variances.csv for a second output,
and ignored those in column.csv, array.npz and negative.csv. One in the last file is negative.
"""

import json
import re
import zipfile
from pathlib import Path

import pytest
from pytest import approx

import sweep
from sweep._store.reader import StoreReader
from tests.sweep.commands import invoke, results
from tests.sweep.test_released_stores import assert_keeps, assert_older_rows_are_neutral

pytestmark = pytest.mark.usefixtures("no_workers")

TRIALS = 21
OUTPUTS = {"parts.csv": 2, "variances.csv": 2, "column.csv": 1, "array.npz": 1, "negative.csv": 1}


@pytest.fixture
def released(folder):
    zipfile.ZipFile(Path(__file__).with_name("release-0.3.zip")).extractall(folder)
    return results("v3.zarr")


def test_it_opens_whole(released):
    status = json.loads(invoke("status v3.zarr --json").stdout)
    assert (status["total"], status["ok"], status["mixed_revisions"]) == (TRIALS, TRIALS - 3, [])
    StoreReader(Path("v3.zarr")).verify()
    assert_keeps("v3.zarr", released)
    store = sweep.open_store("v3.zarr")
    tanks = released.query("temp == 85 and method == 'auto'")
    assert set(tanks.rtol) == {"off", "0.01"} and tanks.passive.all()
    (line,) = released.query("data == 'line.csv'").index
    assert store.model(line).delays == approx([2e-9], rel=1e-3)
    (cell,) = released.query("real_poles == 1").index
    assert sorted(store.model(cell).poles.real) == approx([-1000, -10], rel=1e-3)
    assert all(store.history(trial) for trial in released.query("method == 'vf' and status == 'ok'").index)
    assert "tank_85C" in invoke("report v3.zarr").stdout
    for trial in (cell, tanks.index[0]):
        store.export(trial, f"{trial}.cir")
        assert ".subckt" in Path(f"{trial}.cir").read_text().lower()


def test_it_resumes_with_no_new_rows(released):
    assert f"{TRIALS} trials in v3.zarr: 18 ok, 3 failed; 0 computed now" in invoke("run v3.toml").stdout
    assert len(results("v3.zarr")) == TRIALS
    assert_keeps("v3.zarr", released)


def test_it_extends_on_the_samples_that_it_has(released):
    more = f"run {' '.join(OUTPUTS)} --method vf --order 2,3 --out v3.zarr"
    assert "10 ok, 0 failed; 5 computed now" in invoke(more).stdout
    store = sweep.open_store("v3.zarr")
    added = results("v3.zarr").drop(released.index)
    assert {row.data: len(store.model(trial).D) for trial, row in added.iterrows()} == OUTPUTS
    assert "1 computed now" in invoke("run corners/tank_25C.s1p --floor -60dB --out v3.zarr").stdout
    assert_keeps("v3.zarr", released)
    assert_older_rows_are_neutral("v3.zarr", released)


def test_it_merges_with_a_new_store(released):
    new = "run corners/tank_25C.s1p parts.csv --method auto --order 3 --out new.zarr"
    assert invoke(new).exit_code == 0
    assert f"{TRIALS + 2} trials" in invoke("merge v3.zarr new.zarr --out m.zarr").stdout
    assert results("m.zarr").drop(released.index).temp.dropna().tolist() == [25]
    assert_keeps("m.zarr", released)
    assert_older_rows_are_neutral("m.zarr", released)
    assert "0 computed now" in invoke("run v3.toml --out m.zarr").stdout


def test_a_file_that_is_now_read_differently_is_named(released):
    told = " ".join(invoke("run v3.toml").stderr.split())
    (names,) = re.findall(r"Warning: ([^:]*): an earlier release read", told)
    assert all(name in names for name in OUTPUTS) and "line.csv" not in names


@pytest.mark.parametrize("change", ["edited", "swapped", "other options"])
def test_a_file_that_has_changed_is_still_refused(released, change):
    data = {"path": "parts.csv", "name": "parts.csv"}
    if change == "edited":
        Path("parts.csv").write_text(Path("parts.csv").read_text().rsplit("\n", 2)[0] + "\n")
    elif change == "swapped":
        Path("variances.csv").replace("parts.csv")
    else:
        data["band"] = "5:20"
    with pytest.raises(sweep.InputError, match="has changed since"):
        sweep.run(data, "vf", order=2, out="v3.zarr")
