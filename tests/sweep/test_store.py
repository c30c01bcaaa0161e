"""Damage, interruption at every write, and stores of other releases."""

import errno
import fcntl
import json
import os
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
import zarr
from pytest import approx

import sweep
from sweep._base.location import store_path
from sweep._data.data_set import Data
from sweep._store.reader import StoreReader
from sweep._store.writer import StoreWriter
from tests.fitting import fit_however_poor
from tests.sweep.commands import assert_same_results, contents, invoke, results, states_after_each_rename
from tests.sweep.report.stores import make_store

pytestmark = pytest.mark.usefixtures("no_workers")

STUDY = "run line.csv --method vf --order 2:5"


@pytest.fixture
def run(folder, undisturbed):
    """Runs a study into s.zarr, which already has STUDY."""
    shutil.copytree(undisturbed(STUDY), "s.zarr")
    return lambda study=STUDY, out="s.zarr": invoke(f"{study} --out {out}")


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def truncate(path):
    path.write_bytes(b"")


@pytest.mark.parametrize(
    ("key", "damage"),
    [
        ("err_rms/c/0", flip),
        ("err_rms/c/0", Path.unlink),
        ("err_rms/zarr.json", truncate),
        ("status/c/0", truncate),
        ("order/c/0", flip),
        ("trial_id/c/0", Path.unlink),
        ("spare/order/c/0", flip),
        ("models/bytes/c/0", flip),
        ("models/start/c/0", truncate),
        ("inputs/*/values/c/0", flip),
    ],
)
def test_damage_is_named_never_read_and_mended_by_the_same_command(run, place, undisturbed, key, damage):
    (path,) = Path("s.zarr").glob(key)
    damage(path)
    store = place.put("s.zarr")
    is_reported = not key.startswith(("spare", "models", "inputs"))
    for command in [f"status {store}", f"report {store} --rows"] if is_reported else [f"status {store}"]:
        result = invoke(command)
        assert result.exit_code == 2 and f"{place / path} is damaged" in result.stderr and not result.stdout
    mending = run(out=store)
    assert mending.exit_code == 0 and f"{place / path} was damaged" in mending.stderr
    assert invoke(f"status {store}").exit_code == 0
    assert_same_results(store, undisturbed(STUDY))


def test_damage_beyond_repair_is_refused(place, run):
    for key in ("order/c/0", "spare/order/c/0"):
        flip(Path("s.zarr", key))
    assert "So is its spare copy" in run(out=place.put("s.zarr")).stderr
    manifest = Path("s.zarr/meta/zarr.json")
    manifest.write_text(manifest.read_text().replace('"trials": 4', '"trials": 3'))
    assert "meta/zarr.json is damaged" in invoke(f"status {place.put('s.zarr')}").stderr


def test_a_store_without_its_manifest_is_not_taken_for_an_unfinished_one(place, run):
    Path("s.zarr/meta/zarr.json").unlink()
    store = place.put("s.zarr")
    before = place.contents()
    assert "meta/zarr.json is damaged" in run(out=store).stderr and place.contents() == before


def test_a_newer_format_is_refused_untouched(place, run):
    manifest = Path("s.zarr/meta/zarr.json")
    manifest.write_text(manifest.read_text().replace('"format_version": 1', '"format_version": 2'))
    store = place.put("s.zarr")
    before = place.contents()
    for result in (
        run(out=store),
        *map(invoke, (f"status {store}", f"report {store}", f"forget {store} --where order=2 -y")),
    ):
        assert result.exit_code == 2 and "Upgrade polesweep" in result.stderr
    assert place.contents() == before


def test_a_fault_of_the_library_is_not_taken_for_damage(folder, run, monkeypatch):
    def broken(*arguments, **options):
        raise TypeError("unexpected keyword")

    before = contents(folder)
    monkeypatch.setattr(zarr, "open_array", broken)
    with pytest.raises(TypeError, match="unexpected keyword"):
        run()
    assert contents(folder) == before


@pytest.mark.slow
def test_the_store_is_whole_after_every_single_write(folder, run):
    wider = "run line.csv --method vf,aaa --order 2:6"
    # The spare copies are not read, and the steps between them are like all others.
    with states_after_each_rename("s.zarr", folder, lambda target: "spare" not in target.parts) as states:
        run(wider)
    final = results("s.zarr").err_rms
    for state in states:
        reader = StoreReader(state)
        done = reader.status != "pending"
        assert done.sum() >= 4
        assert (
            reader.column("err_rms")[done].tolist()
            == final[reader.column("trial_id")[done].tolist()].tolist()
        )
    assert len(states) > 80
    for state in (states[1], states[len(states) // 3], states[-5]):
        assert run(STUDY, state).exit_code == 0
        assert xr.open_zarr(state, consolidated=False).sizes["trial"] in (4, 10)
        assert run(wider, state).exit_code == 0
        assert_same_results(state, "s.zarr")


@pytest.mark.slow
def test_rows_and_models_span_chunks(place):
    def run(seeds):
        options = {"order": "1:2", "noise": 0.1, "holdout": 0, "samples": 8}
        return sweep.run("line.csv", "trouble:mean", noise_seed=seeds, out=place / "s.zarr", **options)

    run("0:3999")
    store = run("0:4199")
    rows = store.to_dataframe()
    assert len(rows) == 8400 == len(rows[["order", "noise_seed"]].drop_duplicates())
    assert (rows.status == "ok").all() and "s.zarr/models/bytes/c/2" in place.contents()
    for row in rows.iloc[[0, 8191, 8192, 8399]].itertuples():
        options = {"order": int(row.order), "noise": 0.1, "noise_seed": int(row.noise_seed), "holdout": 0}
        alone = fit_however_poor("line.csv", "trouble:mean", samples=8, **options)
        assert (alone.row["trial_id"], alone.row["err_rms"]) == (row.trial_id, approx(row.err_rms))
        assert store.model(row.trial_id).residues == approx(alone.model.residues)


def test_no_folder_is_renamed_while_a_file_in_it_is_open(folder, run, monkeypatch):
    """Windows drives under WSL refuse that."""
    replace, renamed = os.replace, []

    def replace_as_on_windows(source, target):
        if Path(source).is_dir():
            renamed.append(Path(target).name)
            if any(Path(file.path).is_relative_to(source) for file in psutil.Process().open_files()):
                raise PermissionError(errno.EACCES, "Permission denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace_as_on_windows)
    with StoreWriter(folder / "new.zarr", print) as writer:
        writer.commit()
        assert "is busy" in run(out="new.zarr").stderr
    assert sweep.forget("s.zarr", "order=2") == 1
    assert renamed == ["new.zarr", ".s.zarr.replaced", "s.zarr"] and not list(folder.glob(".*"))


def test_a_store_that_is_being_created_is_busy(folder, place, run):
    with StoreWriter(store_path(place / "new.zarr"), print):
        assert f"busy: another run (process {os.getpid()}" in run(out=place / "new.zarr").stderr
    assert not list(folder.glob("*new*")) and not any("new" in key for key in place.contents())


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_is_named_and_left_clean(folder, run, monkeypatch, number):
    def refuse(file, operation):
        raise OSError(number, os.strerror(number))

    before = set(folder.rglob("*"))
    monkeypatch.setattr(fcntl, "flock", refuse)
    for out in ("new.zarr", "s.zarr"):
        result = run(out=out)
        assert result.exit_code == 2 and f"file system of {out} cannot lock files" in result.stderr
    assert set(folder.rglob("*")) == before and invoke("status s.zarr").exit_code == 0


def test_reading_a_store_loads_no_method():
    program = "import sys, sweep._store.revisions; print('sweep._math.contract' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"


def test_a_data_set_keeps_its_modes_and_assumptions_outside_its_digest(tmp_path):
    plain = Data("pair", np.arange(1.0, 4), np.ones((3, 2, 2), complex))
    data = replace(plain, mixed_mode=("D1,2", "C1,2"), assumptions=("Hz was assumed",))
    with StoreWriter(tmp_path / "s.zarr", print) as writer:
        writer.add_data(data, data.digest())
        writer.commit()
    stored = StoreReader(tmp_path / "s.zarr").data("pair")
    assert (stored.mixed_mode, stored.assumptions) == (data.mixed_mode, data.assumptions)
    assert stored.digest() == plain.digest()


class TestFormat1:
    """Every later release must pass these with the archive unchanged. docs/store.md says how it was made."""

    @pytest.fixture(autouse=True)
    def unpacked(self, folder):
        zipfile.ZipFile(Path(__file__).with_name("format-1.zip")).extractall(folder)

    def test_it_opens_whole(self, place):
        store = place.put("v1.zarr")
        status = json.loads(invoke(f"status {store} --json").stdout)
        assert (status["total"], status["ok"], status["failed"]) == (9, 8, 1)
        reader = StoreReader(store_path(store))
        for index in (reader.status == "ok").nonzero()[0]:
            row = reader.row(index)
            data, model = reader.data(row["data"]), reader.model(index)
            assert abs(model(1j * data.omega) - data.values).max() / data.peak == approx(
                row["err_max_clean"], rel=1e-8
            )
            assert reader.region(row).contains(model.poles / data.frequency_scale).all() == row["in_region"]
            assert reader.history(index) and data.mixed_mode == data.assumptions == ()
        assert "Recommended" in invoke(f"report {store}").stdout

    def test_its_trials_keep_their_ids_and_it_can_be_extended(self, place):
        run = f"run v1.toml --out {place.put('v1.zarr')}"
        assert "0 computed now" in invoke(run).stdout
        assert "1 computed now" in invoke(f"{run} --method bt --order 5").stdout


def test_a_store_needs_a_folder_of_its_own(folder, run, monkeypatch):
    assert "inside another store" in run(out="s.zarr/inner").stderr
    (folder / "empty").mkdir()
    monkeypatch.chdir("empty")
    assert "--out study.zarr" in run(STUDY.replace("line.csv", "../line.csv"), ".").stderr


def test_no_other_url_is_taken_for_a_folder(folder, run):
    before = set(folder.iterdir())
    for url in ("memory://bucket/a.zarr", "simplecache::memory://a.zarr", "file://bucket/a.zarr"):
        for result in (run(out=url), invoke(f"status {url}")):
            assert result.exit_code == 2 and "path" in result.stderr
    assert set(folder.iterdir()) == before
    assert "0 computed now" in run(out=(folder / "s.zarr").as_uri()).stdout
    assert sweep.open_store((folder / "s.zarr").as_uri()).counts()["ok"] == 4


@pytest.mark.parametrize("pipeline", ["BatchedCodecPipeline", "FusedCodecPipeline"])
def test_every_file_and_folder_is_synced(run, monkeypatch, pipeline):
    """The second pipeline writes through `set_sync`."""
    setting = f"zarr.core.codec_pipeline.{pipeline}"
    if not hasattr(zarr.core.codec_pipeline, pipeline):
        pytest.skip(f"this version of Zarr has no {pipeline}")
    synced = set()

    def state(status):
        """A folder changes with each entry that it gains."""
        return status.st_ino, status.st_mtime_ns, status.st_size

    def entries():
        return {path: state(path.stat()) for path in Path("s.zarr").rglob("*") if "meta" not in path.parts}

    before = entries()
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(state(os.fstat(descriptor))))
    with zarr.config.set({"codec_pipeline.path": setting}):
        assert run("run line.csv --method aaa --order 4 --samples 50").exit_code == 0
    changed = dict(entries().items() - before.items())
    assert len(changed) > 100 and [path for path in changed if changed[path] not in synced] == []


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Failed to open", "ignore:Object at")
def test_no_write_leaves_consolidated_metadata_stale(run):
    def after_consolidating(change):
        for group in ("models", ""):
            zarr.consolidate_metadata("s.zarr", path=group)
        assert change().exit_code == 0
        seen = xr.open_zarr("s.zarr")
        assert set(seen) == set(sweep.open_store("s.zarr").to_dataframe())
        assert zarr.open_group("s.zarr")["models"]["size"].shape == (seen.sizes["trial"],)
        return seen.sizes["trial"]

    shutil.copytree("s.zarr", "first.zarr")
    assert after_consolidating(run) == 4
    assert "consolidated_metadata" in Path("s.zarr/zarr.json").read_text()  # nothing was written
    assert after_consolidating(lambda: run("run line.csv --method stabaaa --order 5")) == 5
    assert after_consolidating(lambda: invoke("forget s.zarr --where order=2 -y")) == 4
    assert after_consolidating(lambda: invoke("merge first.zarr --out s.zarr")) == 5


def test_the_documented_ways_to_select_finished_rows(tmp_path):
    store = make_store(tmp_path / "s.zarr", [{"order": 1}, {"order": 2, "status": "pending"}])
    ds = sweep.open_store(store).to_xarray()
    assert ds.where(ds.status != "pending", drop=True).order.values.tolist() == [1]
    ds = xr.open_zarr(store, consolidated=False)
    assert ds.isel(trial=ds.status.values != "pending").order.values.tolist() == [1]
