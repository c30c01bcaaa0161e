"""Damage, interruption at every write, and stores of other releases."""

import json
import shutil
import threading
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import sweep
from sweep._data import Data
from sweep._store import chunks, inputs
from sweep._store.reader import StoreReader
from sweep._store.writer import StoreWriter
from tests.sweep.commands import assert_same_results, invoke, results

STUDY = "run line.csv --method vf --order 2:5"


@pytest.fixture
def run(folder, on_cluster):
    assert invoke(f"{STUDY} {on_cluster} --out s.zarr").exit_code == 0
    shutil.copytree("s.zarr", "reference.zarr")
    return lambda study=STUDY, out="s.zarr": invoke(f"{study} {on_cluster} --out {out}")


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
def test_damage_is_named_never_read_and_mended_by_the_same_command(folder, run, key, damage):
    (path,) = Path("s.zarr").glob(key)
    damage(path)
    for command in ["status s.zarr"] + ["report s.zarr --rows"] * (
        key.count("/") < 3 and "s/" not in key[3:7]
    ):
        result = invoke(command)
        assert result.exit_code == 2 and f"{path} is damaged" in result.stderr and not result.stdout
    mending = run()
    assert mending.exit_code == 0 and f"{path} was damaged" in mending.stderr
    assert invoke("status s.zarr").exit_code == 0
    assert_same_results("s.zarr", "reference.zarr")


def test_damage_beyond_repair_is_refused(folder, run):
    for key in ("order/c/0", "spare/order/c/0"):
        flip(Path("s.zarr", key))
    assert "So is its spare copy" in run().stderr
    manifest = Path("s.zarr/meta/zarr.json")
    manifest.write_text(manifest.read_text().replace('"trials": 4', '"trials": 3'))
    assert "meta/zarr.json is damaged" in invoke("status s.zarr").stderr


def test_a_newer_format_is_refused_untouched(folder, run):
    manifest = Path("s.zarr/meta/zarr.json")
    manifest.write_text(manifest.read_text().replace('"format_version": 1', '"format_version": 2'))
    before = {path: path.read_bytes() for path in Path("s.zarr").rglob("*") if path.is_file()}
    for result in (run(), invoke("status s.zarr"), invoke("report s.zarr")):
        assert result.exit_code == 2 and "Upgrade polesweep" in result.stderr
    assert {path: path.read_bytes() for path in before} == before


def test_the_store_is_whole_after_every_single_write(folder, run, monkeypatch):
    replace, lock, states = chunks._DurableStore._replace, threading.Lock(), []

    def replace_and_keep_a_copy(self, key, content):
        with lock:
            replace(self, key, content)
            states.append(
                shutil.copytree(
                    "s.zarr", f"state{len(states)}.zarr", copy_function=lambda a, b: Path(b).hardlink_to(a)
                )
            )

    wider = "run line.csv --method vf,aaa --order 2:6"
    with monkeypatch.context() as patch:
        patch.setattr(chunks._DurableStore, "_replace", replace_and_keep_a_copy)
        run(wider)
    final = results("s.zarr").err_rms
    for state in states:
        rows = StoreReader(Path(state)).rows(["trial_id", "status", "err_rms"]).query("status != 'pending'")
        assert len(rows) >= 4 and rows.err_rms.tolist() == final[rows.trial_id].tolist()
    assert len(states) > 100
    for state in states[1 :: len(states) // 4]:
        assert run(STUDY, state).exit_code == 0
        assert xr.open_zarr(state, consolidated=False).sizes["trial"] in (4, 10)
        assert run(wider, state).exit_code == 0
        assert_same_results(state, "s.zarr")


def test_rows_and_models_span_chunks(folder, client):
    def run(seeds):
        options = {"order": "1:2", "noise": 0.1, "holdout": 0}
        return sweep.run("line.csv", "trouble:mean", noise_seed=seeds, out="s.zarr", client=client, **options)

    run("0:3999")
    store = run("0:8999")
    rows = store.to_dataframe()
    assert (
        len(rows) == 18_000 == len(rows[["order", "noise_seed"]].drop_duplicates())
        and (rows.status == "ok").all()
    )
    for row in rows.iloc[[0, 8191, 8192, 17_999]].itertuples():
        alone = sweep.fit(
            "line.csv",
            "trouble:mean",
            order=int(row.order),
            noise=0.1,
            noise_seed=int(row.noise_seed),
            holdout=0,
        )
        assert (alone.row["trial_id"], alone.row["err_rms"]) == (row.trial_id, approx(row.err_rms))
        assert store.model(row.trial_id).residues == approx(alone.model.residues)


def test_a_data_set_keeps_its_modes_and_assumptions_outside_its_digest(tmp_path):
    plain = Data("pair", np.arange(1.0, 4), np.ones((3, 2, 2), complex))
    data = replace(plain, mixed_mode=("D1,2", "C1,2"), assumptions=("Hz was assumed",))
    with StoreWriter(tmp_path / "s.zarr", print) as writer:
        writer.add_data(data, inputs.digest(data))
        writer.commit()
    stored = StoreReader(tmp_path / "s.zarr").data("pair")
    assert (stored.mixed_mode, stored.assumptions) == (data.mixed_mode, data.assumptions)
    assert inputs.digest(stored) == inputs.digest(plain)


class TestFormat1:
    """Every later release must pass these with the archive unchanged. docs/store.md says how it was made."""

    @pytest.fixture(autouse=True)
    def unpacked(self, folder):
        zipfile.ZipFile(Path(__file__).with_name("format-1.zip")).extractall(folder)

    def test_it_opens_whole(self):
        status = json.loads(invoke("status v1.zarr --json").stdout)
        assert (status["total"], status["ok"], status["failed"]) == (9, 8, 1)
        reader = StoreReader(Path("v1.zarr"))
        for index in (reader.status == "ok").nonzero()[0]:
            row = reader.row(index)
            data, model = reader.data(row["data"]), reader.model(index)
            assert abs(model(1j * data.omega) - data.values).max() / data.peak == approx(
                row["err_max_clean"], rel=1e-8
            )
            assert reader.region(row).contains(model.poles / data.frequency_scale).all() == row["in_region"]
            assert reader.history(index) and data.mixed_mode == data.assumptions == ()
        assert invoke("report v1.zarr --out r.html").exit_code == 0

    def test_its_trials_keep_their_ids_and_it_can_be_extended(self, on_cluster):
        assert "0 computed now" in invoke(f"run v1.toml {on_cluster}").stdout
        assert "1 computed now" in invoke(f"run v1.toml --method bt --order 5 {on_cluster}").stdout


def test_a_store_needs_a_folder_of_its_own(folder, run, monkeypatch):
    assert "inside another store" in run(out="s.zarr/inner").stderr
    (folder / "empty").mkdir()
    monkeypatch.chdir("empty")
    assert "--out study.zarr" in run(STUDY.replace("line.csv", "../line.csv"), ".").stderr


def test_of_urls_only_file_names_a_store(folder, run):
    before = set(folder.iterdir())
    for url in ("memory://bucket/a.zarr", "simplecache::memory://a.zarr", "file://bucket/a.zarr"):
        for result in (run(out=url), invoke(f"status {url}")):
            assert result.exit_code == 2 and "path" in result.stderr
    assert set(folder.iterdir()) == before
    assert "0 computed now" in run(out=(folder / "s.zarr").as_uri()).stdout
    assert sweep.open_store((folder / "s.zarr").as_uri()).counts()["ok"] == 4
