"""Flags and study files, as far as `--dry-run` goes: nothing here may need a cluster."""

import pytest

from tests.sweep.commands import invoke


@pytest.fixture(autouse=True)
def no_cluster(folder, monkeypatch):
    monkeypatch.setattr("sweep._cluster.start.open_cluster", lambda *_: pytest.fail("a cluster was started"))


@pytest.mark.parametrize(
    ("flags", "count"),
    [
        ("line.csv --method vf,dvf --order 4:8:2 --alpha 0,0.1", 9),
        ("line.csv --method vf --method aaa --order 4 --order 4,6 --noise 0.1 --noise-seed 0:4", 20),
        ("line.csv --method dvf --order 4 --set n1=0,5 --set n2=1,2 --set paired=n1,n2", 2),
        ("line.csv --method dvf --order 4 --set polish=false,true --min-real -3,-2", 4),
        (
            "plant.npz --method tangential --order 4 --strategy max,grid,random --candidates 5,9 --freq-seed 0:2",
            9,
        ),
        ("line.csv plant.npz --method vf --order 4", 2),
    ],
)
def test_axes_multiply_for_the_methods_that_use_them(folder, flags, count):
    assert f"{count} trials in all" in invoke(f"run {flags} --dry-run --out s.zarr").stdout
    assert not list(folder.glob("*s.zarr*"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("line.csv --method stabaa --tol 1e-3", "Did you mean 'stabaaa'"),
        ("line.csv --method vf", "vf needs --order"),
        ("line.csv --method aaa", "--order or --tol"),
        ("line.csv --method vf --order 4 --sigma 1", "--sigma is not used by vf"),
        ("line.csv --method stabaaa --order 4 --set thetta=0.5", "Did you mean 'theta'"),
        ("line.csv --method vf --order 4 --set n1", "--set n1=10,20"),
        ("line.csv --method vf --order 4 --set timeout=5", "'timeout' is not one"),
        ("line.csv --method vf --order 4 --set order=5", "given twice"),
        ("line.csv --method vf --order 4 --noise-seed 0:3", "Add --noise"),
        ("plant.npz --method tangential --order 4 --freq-seed 0:3", "--strategy random"),
        ("plant.npz --method bt --order 4 --noise 0.1", "not used by bt"),
        ("line.csv --method bt --order 4", "needs a state-space system"),
        ("line.csv --method vf --order 500", "needs at least 501 samples"),
        ("line.csv --method vf --order 1:1000000000000", "5,000,000"),
        ("line.csv --method vf --order 1:100 --noise 0.1 --noise-seed 0:99999", "10,000,000 trials"),
        ("line.csv --method dvf --order 4 --alpha 0,9 --radius 3", "is empty"),
        ("line.csv --method stabaaa --order 4 --radius 3 --formulation full", "only a half-plane"),
        ("line.csv --method nowhere:fit --order 4", "No module named 'nowhere'"),
        ("line.csv --method trouble:faulty --order 4", "needs --set fault"),
        ("line.csv --method vf --order 4 --workers 0", "--workers"),
        ("line.csv --method vf --order 4 --timeout nan", "--timeout"),
        ("line.csv --method vf --order 4 --memory-limit lots", "4GB"),
        ("line.csv --method vf --order 4 --workers 1 --scheduler s.json", "Give one of them"),
        ("absent.csv --method vf --order 4", "absent.csv"),
        ("absent.toml", "no file absent.toml"),
    ],
)
def test_bad_flags_are_refused_and_leave_nothing(folder, flags, message):
    result = invoke(f"run {flags} --out s.zarr")
    assert result.exit_code == 2 and message in result.stderr and not result.stdout
    assert not list(folder.glob("*s.zarr*"))


STUDY = """
out = "s.zarr"
order = "4:6"

[[data]]
path = "../line.csv"
name = "line"

[[data]]
path = "../plant.npz"
name = "plant"
entry = [2, 1]

[[grid]]
method = ["vf", "dvf"]
region = "oval"

[[grid]]
method = "vf"
order = [6, 7]

[[grid]]
data = "plant"
method = "bt"

[regions.oval]
center = -1
half_width = 1
half_height = 5
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_study_file_unites_its_grids(folder, encoding):
    (folder / "studies").mkdir()
    (folder / "studies/s.toml").write_text(STUDY, encoding, newline="\r\n")
    lines = invoke("run studies/s.toml --dry-run").stdout.splitlines()
    assert {"4 trials of vf on line", "3 trials of dvf on plant", "3 trials of bt on plant"} < set(lines)
    assert lines[-1] == "17 trials in all, 17 to run"


@pytest.mark.parametrize(
    ("flags", "count"), [("--order 5", 5), ("--method bt", 3), ("--method vf --polish", 8)]
)
def test_flags_override_a_study_file(folder, flags, count):
    (folder / "s.toml").write_text(STUDY.replace("../", ""))
    assert f"{count} trials in all" in invoke(f"run s.toml {flags} --dry-run").stdout


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('order = "4:6"', "order = 4:6", "need quotes"),
        ('order = "4:6"', 'oder = "4:6"', "Did you mean 'order'"),
        ('order = "4:6"', "order = []", "no values"),
        ('order = "4:6"', "order = 2020-01-01", "neither a value"),
        ('out = "s.zarr"', "out = 5", "`out` must be"),
        ('out = "s.zarr"', 'out = "s.zarr"\ntimeout = "long"', "--timeout"),
        ("entry =", "entri =", "Did you mean 'entry'"),
        ('name = "plant"', 'name = "line"', "Two data sets"),
        ('data = "plant"', 'data = "plan"', "Did you mean 'plant'"),
        ('data = "plant"', 'band = "1:2"', "cannot be set in a [[grid]]"),
        ('region = "oval"', 'region = "ovel"', "Did you mean 'oval'"),
        ('region = "oval"', 'n1 = [1, 2]\npaired = ["n1", "order"]', "n1 has 2, order has 3"),
        ('region = "oval"', 'paired = ["n1", "order"]', "must be an axis"),
        ("center = -1", "center = 5", "is empty"),
        ("center = -1", "centre = -1", "needs either L and M"),
        (
            "center = -1\nhalf_width = 1\nhalf_height = 5",
            "L = [[1, 2], [3, 4]]\nM = [[1, 0], [0, 1]]",
            "symmetric",
        ),
    ],
)
def test_bad_study_files_are_refused(folder, old, new, message):
    (folder / "s.toml").write_text(STUDY.replace("../", "").replace(old, new))
    result = invoke("run s.toml")
    assert result.exit_code == 2 and message in result.stderr


@pytest.mark.parametrize("target", ["line.csv", "."])
def test_nothing_is_overwritten(folder, target):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = invoke(f"run line.csv --method vf --order 4 --out {target}")
    assert result.exit_code == 2 and "not a polesweep store" in result.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_guessed_encoding_of_a_study_file_is_told(folder):
    (folder / "s.toml").write_bytes('# réseau\ndata = "line.csv"\nmethod = "vf"\norder = 2'.encode("cp1252"))
    assert "Save it as UTF-8" in invoke("run s.toml --dry-run").stderr
