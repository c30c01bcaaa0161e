"""Studies of many data sets: labels, equal files and unreadable ones, through resuming and merging."""

import shutil
from pathlib import Path

import pytest

import sweep
from sweep._store.disk.files import FolderFiles
from sweep._store.manifest import read_manifest, write_manifest
from tests.sweep.commands import invoke
from tests.sweep.families.corners import pole_of, truncate, write

pytestmark = pytest.mark.usefixtures("no_workers")

LABEL = "--label '{corner}/lpf_{temp}C.s1p'"


@pytest.fixture
def run():
    return lambda flags, out="s.zarr": invoke(f"run {flags} --method vf --order 1 -o {out}")


def frame(store="s.zarr"):
    return sweep.open_store(store).to_dataframe().set_index("data")


def test_labels_are_columns_and_do_not_change_the_trials(corners, run):
    assert run("corners").exit_code == 0
    ids = frame().trial_id
    assert "0 computed now" in run(f"corners {LABEL}").stdout
    table = frame()
    assert table.trial_id.equals(ids)
    assert table.loc["ff/lpf_-40C.s1p", ["corner", "temp"]].tolist() == ["ff", -40]
    assert sweep.forget("s.zarr", ["corner=ff", "temp>0"]) == 1
    assert frame().temp.tolist() == [-40, 25, 25]
    assert "0 computed now" in run("corners/tt/lpf_25C.s1p").stdout


def test_an_unreadable_file_is_a_failed_row_until_it_is_mended(corners, run):
    truncate("corners/ss/lpf_25C.s1p")
    for _ in range(2):
        result = run(f"corners {LABEL}")
        assert result.exit_code == 1 and "4 trials in s.zarr: 3 ok, 1 failed" in result.stdout
    failed = frame().loc["ss/lpf_25C.s1p"]
    assert (failed.status, failed.corner) == ("failed", "ss") and "cut short" in failed.message
    shutil.copytree("s.zarr", "before.zarr")
    write("corners/ss/lpf_25C.s1p", 0.9)
    result = run(f"corners {LABEL}")
    assert result.exit_code == 0 and "4 ok, 0 failed; 1 computed now" in result.stdout
    assert frame().status.tolist() == ["ok"] * 4
    merged = sweep.merge(["before.zarr", "s.zarr"], "m.zarr")
    assert frame("m.zarr").status.tolist() == ["ok"] * 4
    assert merged.model(frame("m.zarr").query("corner == 'ss'").trial_id.item()).poles == pytest.approx(
        pole_of(0.9)
    )
    truncate("corners/ss/lpf_25C.s1p")
    assert run("corners").exit_code == 1 and frame().status.tolist() == ["ok"] * 4


def test_if_no_file_can_be_read_the_input_is_bad(corners, run):
    result = run("corners --entry 2,2")
    assert result.exit_code == 2 and "None of the 4" in result.stderr and not Path("s.zarr").exists()


def test_equal_files_keep_their_names_and_a_renamed_one_its_results(folder, run):
    for name in "abc":
        write(f"{name}.s1p")
    run("a.s1p")
    first = frame().trial_id["a.s1p"]
    assert "1 computed now" in run("b.s1p a.s1p").stdout
    assert frame().trial_id.to_dict() == {"a.s1p": first, "b.s1p": frame().trial_id["b.s1p"]}
    for data in ("a.s1p b.s1p", "b.s1p", "c.s1p"):
        assert "0 computed now" in run(data).stdout


def test_a_study_whose_equal_files_were_joined_by_the_release_resumes_as_it_was(folder, run):
    write("a.s1p")
    write("b.s1p")
    run("a.s1p")
    manifest = read_manifest(FolderFiles(Path("s.zarr")))
    del manifest.runs[0]["keeps_copies"]
    manifest.runs[0]["study"]["data"].append({"name": "b.s1p", "path": "b.s1p"})
    write_manifest(FolderFiles(Path("s.zarr"), writable=True), manifest)
    assert "1 trial in s.zarr: 1 ok, 0 failed; 0 computed now" in run("a.s1p b.s1p").stdout
