"""Joining stores and removing trials."""

import doctest
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import sweep
from sweep._base.location import store_path
from sweep._cli import make_app
from sweep._edit.duplicates import Source, drop_duplicates
from sweep._edit.ids import trial_ids
from sweep._store import copying, layout, records
from sweep._store.manifest import Manifest
from sweep._store.reader import StoreReader
from sweep._store.schema import STATUSES
from sweep._store.shards import missing_shards
from sweep._store.writer import StoreWriter
from tests.support import delayed
from tests.sweep.commands import (
    assert_same_results,
    contents,
    invoke,
    results,
    states_after_each_rename,
)
from tests.sweep.report.stores import MODEL, make_store

pytestmark = [pytest.mark.usefixtures("no_workers"), pytest.mark.slow]

STUDY = "run line.csv --method vf,aaa --order 4,6 --noise 0.01 --noise-seed 0:2 --history"


@pytest.fixture
def released(folder):
    """The format 1 store, as v1.zarr."""
    zipfile.ZipFile(Path(__file__).with_name("format-1.zip")).extractall(folder)


@pytest.fixture
def shards(folder, undisturbed):
    return [shutil.copytree(undisturbed(f"{STUDY} --shard {k}/2"), f"{k}.zarr") for k in (1, 2)]


def records_by_id(store):
    reader = StoreReader(store_path(store))
    return {trial: reader._record(row) for row, trial in enumerate(reader.column("trial_id").tolist())}


def test_shards_merge_into_the_undivided_store(shards, undisturbed):
    before = [contents(shard) for shard in shards]
    half = invoke("merge 2.zarr --out m.zarr")
    assert half.exit_code == 0 and "Missing: shard 1 of 2, with 6 trials" in half.stdout
    for flags in ("", "--json"):
        assert invoke(f"merge 2.zarr --out half{flags}.zarr --require-complete {flags}").exit_code == 1
        assert len(results(f"half{flags}.zarr")) == 6
    assert invoke("merge 1.zarr --out half.zarr --require-complete").exit_code == 0
    for command in ("status 2.zarr", "report m.zarr", "export m.zarr --best auto --out best.npz"):
        assert "lacks shard 1 of 2" in invoke(command).output
    assert json.loads(invoke("status m.zarr --json").stdout)["partial"]
    whole = json.loads(invoke("merge 1.zarr 2.zarr 1.zarr --out m.zarr --json").stdout)
    assert (whole["total"], whole["duplicates"], whole["partial"], whole["conflicts"]) == (12, 6, False, [])
    assert "Partial" not in invoke("report m.zarr").output
    assert [contents(shard) for shard in shards] == before and not list(Path().glob(".*"))
    assert_same_results("m.zarr", undisturbed(STUDY))
    assert records_by_id("m.zarr") == records_by_id(undisturbed(STUDY))
    manifest = StoreReader(Path("m.zarr")).manifest
    assert sorted(run["shard"]["number"] for run in manifest.runs) == [1, 2]
    assert [edit["stores"] for edit in manifest.edits] == [["2.zarr"], ["1.zarr", "2.zarr", "1.zarr"]]
    assert xr.open_zarr("m.zarr", consolidated=False).sizes == {"trial": 12}
    resumed = invoke(f"{STUDY} --out m.zarr")
    assert "0 computed now" in resumed.stdout and "damaged" not in resumed.stderr


def trial(number, **cells):
    return {"trial_id": f"{number:016x}", "order": number, **cells}


def test_conflicts_are_settled_and_told(folder):
    other = MODEL.rescaled(2, 1)
    pairs = [
        (trial(1, status="pending"), trial(1, status="failed", message="second")),
        (trial(2, status="failed"), trial(2, message="second")),
        (trial(3, method_revision="9"), trial(3, method_revision="10", message="second", model=other)),
        (trial(4, message="first", method_revision="1"), trial(4, err_rms=0.2)),
        (trial(5, message="first"), trial(5, err_rms=0.1 + 1e-15, seconds=9.0, err_h2=1.0)),
        (trial(6, status="pending"), trial(6, status="pending")),
    ]
    make_store("a.zarr", [first for first, _ in pairs])
    make_store("b.zarr", [second for _, second in reversed(pairs)])
    with pytest.warns(UserWarning) as caught:
        store = sweep.merge(["a.zarr", sweep.open_store("b.zarr")], out="m.zarr")
    assert results("m.zarr").message.tolist() == ["second"] * 3 + ["first"] * 2 + [""]
    assert (store.model(f"{3:016x}").poles == other.poles).all()
    revision, status, values, missing = (str(warning.message) for warning in caught)
    assert "1 trial made by different revisions" in revision and "03 from b.zarr, not a.zarr" in revision
    assert "1 trial that ended differently" in status and "02 from b.zarr" in status
    assert "1 trial with different results" in values and "04 from a.zarr, not b.zarr" in values
    assert missing == "Missing: 1 trial still pending in b.zarr."


class Rows:
    """As much of a reader as the choice among duplicates needs."""

    def __init__(self, rows):
        self.path, self.rows, self.columns = "s", rows, {}

    def chunks(self):
        return (slice(start, min(start + 2, len(self.rows))) for start in range(0, len(self.rows), 2))

    def stored(self, key, part):
        return np.array([holds for _, holds in self.rows.values()], np.uint8)[part]


ROWS = st.dictionaries(st.integers(0, 6), st.tuples(st.sampled_from(STATUSES), st.integers(0, 3)))


@given(st.lists(ROWS, min_size=1, max_size=4))
def test_the_best_row_of_each_trial_is_kept_and_no_other(stores):
    sources = [
        Source(
            Rows(rows),
            np.array([STATUSES.index(status) for status, _ in rows.values()], np.uint8),
            np.array(list(rows), np.uint64),
            np.ones(len(rows), bool),
        )
        for rows in stores
    ]
    drop_duplicates(sources, Manifest())

    def merit(number, index):
        status, holds = stores[index][number]
        if status == "pending":
            return False, index
        return True, status == "ok", holds & records.MODEL, holds & records.HISTORY, -index

    kept = [
        (int(number), index) for index, source in enumerate(sources) for number in source.ids[source.keep]
    ]
    assert sorted(kept) == [
        (number, max((k for k, rows in enumerate(stores) if number in rows), key=lambda k: merit(number, k)))
        for number in sorted({number for rows in stores for number in rows})
    ]


def test_of_a_plug_in_the_code_that_ran_last_is_kept(folder):
    for name, day in (("ffff", 1), ("0abc", 2)):
        run = {"started": f"2026-01-0{day}T00:00:00+00:00", "study": {"data": []}, "code": {"m:f": name}}
        make_store(f"{name}.zarr", [trial(1, method="m:f", method_revision=name)], runs=[run])
    assert "different revisions" in invoke("merge ffff.zarr 0abc.zarr --out m.zarr").stdout
    assert results("m.zarr").method_revision.tolist() == ["0abc"]


def test_a_released_store_merges_whole_with_one_of_other_columns(released, shards):
    old = results("v1.zarr")
    assert "Conflict" not in invoke("merge 1.zarr v1.zarr --out m.zarr").stdout
    merged = results("m.zarr")
    assert merged.loc[old.index, old.columns].equals(old) and len(merged) == 15
    assert (merged.method_revision[old.index] == "").all()
    assert records_by_id("m.zarr") == records_by_id("v1.zarr") | records_by_id("1.zarr")
    assert "0 computed now" in invoke("run v1.toml --out m.zarr").stdout


def test_ids_can_be_rebuilt_for_every_row_of_the_released_store(released):
    reader = StoreReader(Path("v1.zarr"))
    same = {name: entry["digest"] for name, entry in reader.manifest.data.items()}
    assert (trial_ids(reader, same) == trial_ids(reader, {})).all()


def test_rows_from_before_a_finishing_step_get_its_neutral_value(folder):
    make_store("old.zarr", [trial(1), trial(2, method="bt")])
    make_store("new.zarr", [trial(3, polish=True)])
    sweep.merge(["old.zarr", "new.zarr"], "m.zarr")
    assert results("m.zarr").polish.fillna(-1).tolist() == [0, -1, 1]


def test_data_and_regions_are_known_by_their_content(folder):
    hertz, values = delayed()

    def run(out, name, values, region, center, seeds):
        np.savez(folder / name, frequency_hz=hertz, values=values)
        shape = {"center": center, "half_width": 1, "half_height": 7}
        axes = {"order": 2, "noise": 0.01, "noise_seed": seeds, "holdout": 0, "region": region}
        methods = ["dvf", "trouble:mean"]
        return sweep.run(name, methods, regions={region: shape}, out=out, **axes)

    run("a.zarr", "x.npz", values, "oval", -1, [0, 1])
    run("rounded.zarr", "x.npz", values * (1 + 2e-16), "egg", -1, [1, 2])
    run("renamed.zarr", "y.npz", values, "oval", -1, [3])
    run("other.zarr", "x.npz", 2 * values, "oval", -2, [0])
    assert not set(results("a.zarr").index) & set(results("rounded.zarr").index)
    told = invoke("merge a.zarr rounded.zarr renamed.zarr other.zarr --out m.zarr").stdout
    assert "only by rounding" in told and "y.npz in renamed.zarr is the same data as x.npz" in told
    assert told.count("Conflict") == told.count("kept apart") == 2 and "2 duplicates" in told
    reader, rows = StoreReader(Path("m.zarr")), results("m.zarr")
    first, second = reader.manifest.data
    assert rows.data.value_counts().to_dict() == {"x.npz": 8, second: 2}
    assert (reader.data(second).values == 2 * reader.data(first).values).all()
    regions = rows.query("method == 'dvf'").groupby("data").region.unique()
    assert list(regions[first]) == ["oval"] and list(regions[second]) == [list(reader.manifest.regions)[1]]
    assert run("m.zarr", "x.npz", values, "oval", -1, range(4)).counts()["ok"] == 10
    assert StoreReader(Path("m.zarr")).manifest.runs == reader.manifest.runs  # it found nothing to do


def test_missing_shards_are_told_for_each_study():
    def run(order, number=None, count=3, trials=5, path="a.csv"):
        shard = {"shard": {"number": number, "count": count, "trials": trials, "of": 10}} if number else {}
        return {"study": {"order": order, "data": [{"name": "a", "path": path}]}, "command": "", **shard}

    assert missing_shards([run(1, 1), run(1, 2, path="/b/a.csv")]) == []  # the third is empty
    assert missing_shards([run(1, 1), run(1)]) == []
    assert missing_shards([run(1, 1), run(1, 1, 2), run(1, 2, 2)]) == []
    assert [each.numbers for each in missing_shards([run(1, 1), run(1, 1), run(2, 2)])] == [[2, 3], [1, 3]]


@pytest.mark.parametrize("function", [sweep.merge, sweep.forget])
def test_the_examples_in_the_docstrings(folder, function):
    (docstring,) = doctest.DocTestFinder().find(function, globs={})
    failed, attempted = doctest.DocTestRunner().run(docstring)
    assert attempted and not failed


def test_bad_merges_change_nothing(folder, shards):
    Path("2.zarr/models/bytes/c/0").write_bytes(b"spoilt")
    before = contents(folder)
    for arguments, message in [
        ("1.zarr 2.zarr --out m.zarr", "2.zarr/models/bytes/c/0 is damaged"),
        ("1.zarr 2.zarr --out ./1.zarr", "both an input and --out"),
        ("1.zarr none.zarr --out m.zarr", "no store at none.zarr"),
        ("/ --out m.zarr", "not a polesweep store"),
        ("1.zarr --out line.csv", "not a polesweep store"),
        ("1.zarr --out 1.zarr/m.zarr", "inside another store"),
        ("1.zarr --out memory://m.zarr", "is a URL"),
        ("memory://1.zarr --out m.zarr", "is a URL"),
    ]:
        result = invoke(f"merge {arguments}")
        assert result.exit_code == 2 and message in result.stderr
    assert contents(folder) == before


def test_rows_and_models_of_many_chunks_are_copied(place, monkeypatch):
    for module in (layout, copying):
        monkeypatch.setattr(module, "ROWS_PER_CHUNK", 4)
    monkeypatch.setattr(layout, "BYTES_PER_CHUNK", 256)
    monkeypatch.setattr(copying, "_BYTES_AT_ONCE", 512)
    trials = [trial(k, model=MODEL.rescaled(k, 1), history={"error": np.ones(k)}) for k in range(1, 12)]
    make_store("a.zarr", trials[:7])
    make_store("b.zarr", trials[:4:-1])
    expected = records_by_id("a.zarr") | records_by_id("b.zarr")
    merged = sweep.merge(["a.zarr", "b.zarr"], place / "m.zarr").path
    assert records_by_id(merged) == expected
    assert sweep.forget(merged, ["order>1", "order!=3,4,9,10,11"]) == 5
    assert records_by_id(merged) == {f"{k:016x}": expected[f"{k:016x}"] for k in (1, 3, 4, 9, 10, 11)}
    assert results(merged).order.tolist() == [1, 3, 4, 9, 10, 11]
    assert "m.zarr/order/c/2" not in place.contents()


def test_forget_says_how_many_and_asks(released, folder):
    Path("v1.zarr/notes.txt").write_text("mine")
    old, before, stale = results("v1.zarr"), contents(folder), StoreReader(Path("v1.zarr"))

    def forget(answer, *where):
        return CliRunner().invoke(
            make_app(), ["forget", "v1.zarr", *where], input=answer, catch_exceptions=False
        )

    declined = forget("n\n", "--where", "data=line")
    assert (
        declined.exit_code == 1 and "removes 5 of the 9 trials in v1.zarr: 4 ok, 1 failed" in declined.stderr
    )
    for refused, message in [
        (forget("", "--where", "data=line"), "Add --yes"),
        (forget("y\n"), "Say which trials"),
        (forget("y\n", "--where", "method=none"), "No trial has"),
    ]:
        assert refused.exit_code == 2 and message in refused.stderr
    assert sweep.forget("v1.zarr", "data=line", dry_run=True) == 5 and contents(folder) == before
    assert "Removed 5 trials from v1.zarr; 4 left" in forget("y\n", "--where", "data=line").stdout
    assert results("v1.zarr").equals(old.query("data == 'panel'"))
    manifest = StoreReader(Path("v1.zarr")).manifest
    assert (list(manifest.data), manifest.regions, manifest.edits[0]["trials"]) == (["panel"], {}, 5)
    assert Path("v1.zarr/notes.txt").read_text() == "mine" and not list(folder.glob(".*"))
    with pytest.raises(sweep.InputError, match="rewritten while it was being read"):
        stale.column("order")


def test_forgotten_trials_are_computed_again(shards, place, undisturbed):
    store = place.put("1.zarr")
    with StoreWriter(store_path(store), print):
        for command in (f"forget {store} --where order=4 --yes", f"merge 2.zarr --out {store}"):
            assert "is busy" in invoke(command).stderr
    assert "0 left" in invoke(f"forget {store} --where status=ok --yes").stdout
    assert "6 computed now" in invoke(f"{STUDY} --shard 1/2 --out {store}").stdout
    assert_same_results(store, undisturbed(f"{STUDY} --shard 1/2"))


@pytest.mark.parametrize("command", ["merge 2.zarr --out {}", "forget {} --where method=vf --yes"])
def test_a_kill_leaves_all_of_an_edit_or_none(folder, shards, command):
    store = Path(shutil.copytree("1.zarr", "work/s.zarr"))
    before = records_by_id(store)

    def is_turning_point(target):
        return target.is_dir() or target.match("meta/zarr.json") or target.match("status/c/0")

    with states_after_each_rename("work", folder, is_turning_point) as states:
        assert invoke(command.format(store)).exit_code == 0
    after = records_by_id(store)
    assert before != after and not (states[-2] / "s.zarr").exists()
    assert [records_by_id(state / "s.zarr") for state in states] == [before] * (len(states) - 2) + [after] * 2
    assert invoke(command.format(states[0] / "s.zarr")).exit_code == 0
    StoreWriter(states[-1] / "s.zarr", pytest.fail).close()
    for state in (states[0], states[-1]):
        assert [path.name for path in state.iterdir()] == ["s.zarr"] and records_by_id(
            state / "s.zarr"
        ) == after
