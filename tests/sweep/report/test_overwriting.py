"""No command writes over an input, a study file or a store."""

import shutil
import zipfile
from pathlib import Path

import pytest

import sweep
from tests.sweep.commands import invoke

pytestmark = pytest.mark.usefixtures("no_workers")


def test_inputs_are_known_by_place_and_by_content(folder, monkeypatch):
    Path("study.toml").write_text(
        'data = ["line.csv", "plant.npz"]\nmethod = "vf"\norder = 2\nout = "s.zarr"'
    )
    assert invoke("run study.toml").exit_code == 0
    store = sweep.open_store(folder / "s.zarr")
    trial = store.to_dataframe().trial_id[0]
    (elsewhere := folder / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    shutil.copy("../line.csv", "moved.csv")
    with open("../line.csv", "a") as file:
        file.write("\n")
    Path("link.csv").symlink_to("../line.csv")
    Path("model_B.txt").write_text("%%MatrixMarket matrix array real general\n1 1\n1\n")
    before = {
        path: path.read_bytes() for path in (*folder.glob("*.*"), *elsewhere.iterdir()) if path.is_file()
    }
    for command in (
        "report ../s.zarr --out ../line.csv",
        "report ../s.zarr --out link.csv",
        "report ../s.zarr --out moved.csv",
        "report ../s.zarr --out model_B.txt",
        "report ../s.zarr --format csv --out ../study.toml",
        "report ../s.zarr --format csv --out ../trouble.py",
        f"export ../s.zarr --trial {trial} --out ../plant.npz",
    ):
        result = invoke(command)
        assert result.exit_code == 2 and "would destroy it" in result.stderr, command
    for write in (lambda: store.report("../line.csv"), lambda: store.export(trial, "../plant.npz")):
        with pytest.raises(sweep.InputError, match="would destroy it"):
            write()
    assert "into the store" in invoke("example noise --dir ../s.zarr/new").stderr
    assert before == {path: path.read_bytes() for path in before}
    # An earlier report is replaced, whatever it is called.
    assert [invoke("report ../s.zarr --out line.csv").exit_code for _ in range(2)] == [0, 0]


def test_the_inputs_of_a_released_store_are_known_by_name(folder):
    zipfile.ZipFile(Path(__file__).parents[1] / "format-1.zip").extractall(unpacked := folder / "v1")
    inputs = [path for path in unpacked.iterdir() if path.is_file()]
    assert len(inputs) > 1
    for path in inputs:
        assert "would destroy it" in invoke(f"report v1/v1.zarr --format csv --out {path}").stderr
