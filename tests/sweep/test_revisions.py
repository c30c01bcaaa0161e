"""Stores outlive changes to the code: new columns, revisions of methods, and edited plug-ins."""

import json
import os
import runpy
import shutil
import subprocess
import sys
import threading
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep._math.finishing import registry
from sweep._math.methods import auto
from sweep._request.user_code import UserCode
from sweep._store.columns import RESULTS
from sweep._store.reader import StoreReader
from sweep._store.writer import StoreWriter
from tests.sweep.commands import invoke, results
from tests.sweep.readers.test_touchstone import records, version_2

pytestmark = pytest.mark.usefixtures("no_workers")


@pytest.fixture
def released(folder):
    """The rows of the format 1 store, which is unpacked as v1.zarr."""
    zipfile.ZipFile(Path(__file__).with_name("format-1.zip")).extractall(folder)
    return results("v1.zarr")


def test_an_older_store_gains_empty_columns_whenever_the_run_is_killed(released, monkeypatch):
    replace, lock, states = os.replace, threading.Lock(), []

    def replace_and_keep_a_copy(source, target):
        with lock:
            replace(source, target)
            states.append(shutil.copytree("v1.zarr", f"state{len(states)}.zarr"))

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace_and_keep_a_copy)
        assert "0 computed now" in invoke("run v1.toml").stdout
    final = results("v1.zarr")
    added = final.drop(columns=released.columns)
    assert set(added) == {column.name for column in RESULTS} - {*released, "seconds"} != set()
    assert (added.isna() | (added == "")).all(axis=None)
    for state in states:
        pd.testing.assert_frame_equal(results(state)[released.columns], released)
    for state in states[:: len(states) // 3]:
        assert "0 computed now" in invoke(f"run v1.toml --out {state}").stdout
        pd.testing.assert_frame_equal(results(state), final)
        assert set(added) <= set(xr.open_zarr(state, consolidated=False))


def test_an_older_store_learns_the_modes_of_its_data_when_it_is_resumed(folder):
    keywords = "[Two-Port Data Order] 21_12\n[Mixed-Mode Order] D1,2 C1,2"
    Path("pair.ts").write_text(version_2(keywords, records()))
    command = "run pair.ts --method vf --order 2 --out s.zarr"
    assert invoke(command).exit_code == 0
    with StoreWriter(Path("s.zarr"), print) as writer:
        del writer.manifest.data["pair.ts"]["mixed_mode"]
        writer.commit()
    assert "0 computed now" in invoke(command).stdout
    assert StoreReader(Path("s.zarr")).data("pair.ts").mixed_mode == ("D1,2", "C1,2")


def test_mixed_revisions_are_told_until_they_are_refreshed(released):
    run = invoke("run v1.toml --method bt --order 2:5")
    assert "2 computed now" in run.stdout and "bt has changed since it made 2 trials" in run.stderr
    assert (
        "bt mix revisions of its code: 2 trials of revision 1, 2 trials of" in invoke("status v1.zarr").stdout
    )
    assert results("v1.zarr").query("method == 'bt'").band_limited.tolist() == [False] * 4
    assert "9 computed now" in invoke("run v1.toml --refresh").stdout
    assert json.loads(invoke("status v1.zarr --json").stdout)["mixed_revisions"] == []
    again = invoke("run v1.toml --refresh")
    assert "0 computed now" in again.stdout and "Warning" not in again.stderr
    assert results("v1.zarr").err_rms[released.index].tolist() == pytest.approx(
        released.err_rms.tolist(), rel=1e-3, nan_ok=True
    )


def with_pole(place):
    def fit(omega, values):
        return sweep.PoleResidueModel([-place], [1], 0)

    return fit


def test_two_closures_of_one_function_are_two_methods(folder, one_worker):
    rows = sweep.run(
        "line.csv", [with_pole(1), with_pole(2), with_pole(2)], out="s.zarr", client=one_worker
    ).to_dataframe()
    assert [name.partition(":")[2] for name in rows.method] == ["fit[place=1]", "fit[place=2]"]
    assert rows.max_real_pole.tolist() == [-1, -2]


def test_a_changed_global_of_a_helper_is_warned_of_and_refreshed(folder, one_worker, monkeypatch):
    (folder / "settings.py").write_text("PLACE = 1\n")
    (folder / "own.py").write_text(
        "import settings\ndef fit(omega, values):\n    return [[-settings.PLACE]], [[1]], [[1]], [[0]]\n"
    )

    def pole(**options):
        store = sweep.run("line.csv", "own:fit", out="s.zarr", client=one_worker, progress=False, **options)
        return store.to_dataframe().max_real_pole.item()

    assert pole() == -1
    monkeypatch.setattr(sys.modules["settings"], "PLACE", 2)
    with pytest.warns(UserWarning, match="own:fit has changed.*refresh") as caught:
        assert pole() == -1
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*has changed")
        assert pole(refresh=True) == pole() == -2


SCRIPT = """
import functools, logging, threading
import numpy as np
from sweep._request.user_code import UserCode
TABLE, NAMES, LOCK = np.arange(3), {"a", "b", "c"}, threading.Lock()
class Scale:
    def of(self):
        return 10
@functools.lru_cache
def helper(x=20):
    return x
def fit(omega, values):
    import late
    return Scale().of(), helper(), TABLE, NAMES, LOCK
print(UserCode(fit).fingerprint)
"""


def test_the_fingerprint_follows_what_a_function_uses_and_nothing_else(folder):
    def fingerprint(old="", new="", deeper="X = 1"):
        for name, text in {
            "script": SCRIPT.replace(old, new),
            "late": "import deeper",
            "deeper": deeper,
        }.items():
            (folder / f"{name}.py").write_text(text)
        return subprocess.check_output([sys.executable, "script.py"])

    first = fingerprint()
    assert fingerprint("class Scale", "ORDERS = 5\nclass Scale", deeper="X = 1  # a remark") == first
    edits = [("arange(3)", "arange(4)"), ("return 10", "return 11"), ("x=20", "x=21"), ("", "", "X = 2")]
    assert len({first, *(fingerprint(*edit) for edit in edits)}) == 5


def test_objects_are_told_apart_by_their_contents():
    prints = [UserCode(with_pole(pd.Series([1, last]))).fingerprint for last in (2, 2, 3)]
    assert prints[0] == prints[1] != prints[2]


def test_a_plug_ins_error_names_its_file_and_line(folder):
    (folder / "broken.py").write_text(
        "import numpy as np\ndef fit(omega, values):\n    np.linalg.inv([[0.0]])\n"
    )
    with pytest.raises(sweep.FitError, match=r"LinAlgError: Singular matrix \(broken.py, line 3\)"):
        sweep.fit("line.csv", "broken:fit")


def test_a_users_own_algorithms_module_is_theirs(folder):
    (folder / "algorithms.py").write_text("def fit(omega, values):\n    return [[-1]], [[1]], [[1]], [[0]]\n")
    (folder / "script.py").write_text(
        "import algorithms, sweep\n"
        "print([sweep.fit('line.csv', m, **o).row['n_poles'] for m, o in [('vf', {'order': 2}), (algorithms.fit, {})]])"
    )
    assert subprocess.check_output([sys.executable, "script.py"], text=True) == "[2, 1]\n"


def test_a_users_parameter_keeps_a_name_that_is_also_a_finishing_axis(folder):
    def mine(omega, values, *, order: int, dc=1.0, passivity: bool = False):
        return sweep.PoleResidueModel([-dc - passivity], [1], 0)

    options = {"order": 2, "out": "s.zarr"}
    sweep.run("line.csv", [mine, "auto"], dc=3, passivity=True, **options)
    rows = sweep.run("line.csv", "vf", **options).to_dataframe()
    assert (
        (rows.status == "ok").all() and rows.max_real_pole[0] == -4 and rows.dc.notna().tolist() == [1, 0, 0]
    )
    sweep.merge(["s.zarr"], "merged.zarr")
    assert sweep.open_store("merged.zarr").to_dataframe().equals(rows)


def test_an_older_row_of_auto_is_not_called_passive_until_it_is_refreshed(folder, monkeypatch):
    def row(**options):
        data = {"path": "line.csv", "parameter": "s"}
        return sweep.run(data, "auto", order=4, out="s.zarr", **options).to_dataframe().iloc[0]

    with monkeypatch.context() as patch:
        patch.setattr(auto, "AUTO", replace(auto.AUTO, revision=1, finishing_defaults={}))
        older = row()
    with pytest.warns(UserWarning, match="auto has changed"):
        assert row().passivity == older.passivity == "off"
    newer = row(refresh=True)
    assert (newer.trial_id, newer.passivity) == (older.trial_id, "auto") and "passivity is" in newer.message


PORTABLE = '''
import dataclasses, enum, functools, typing
from scipy.linalg import lstsq
from sweep._request.user_code import UserCode
@dataclasses.dataclass(frozen=True)
class Options:
    poles: list = dataclasses.field(default_factory=lambda: [1, 2])
    @functools.cached_property
    def _first(self):
        return self.poles[0]
class Kind(enum.Enum):
    REAL = 30
class Pair(typing.NamedTuple):
    low: int = 40
KIND, STEPS = Kind.REAL, (lambda: 50, lambda: 60)
def fit(omega, values):
    """Python 3.13 removes
    this indentation."""
    return [f"{k!r:>{k}} {'x'}" for k in Options().poles], KIND, Pair(), STEPS[1], lstsq
print(UserCode(fit).fingerprint)
'''


def fingerprint_of(script, capsys):
    """As `python script.py` prints it."""
    path = Path(f"script{len(list(Path().glob('script*')))}.py")
    path.write_text(script)
    runpy.run_path(str(path), run_name="__main__")
    return capsys.readouterr().out.strip()


def test_the_fingerprint_is_the_same_on_every_python(folder, capsys):
    """Stores record it, so this value must not change either."""
    assert fingerprint_of(PORTABLE, capsys) == "a9079de2772be5f0"
    edits = [
        ("[1, 2]", "[1, 3]"),
        ("poles[0]", "poles[1]"),
        ("30", "31"),
        ("40", "41"),
        ("60", "61"),
        ("'x'", "'y'"),
    ]
    assert len({fingerprint_of(PORTABLE.replace(*edit), capsys) for edit in [("", ""), *edits]}) == 7


def test_a_file_that_was_edited_after_its_import_does_not_pass_for_the_new_code(folder):
    def loaded(text):
        Path("edited.py").write_text(text)
        return runpy.run_path("edited.py", run_name="__main__")["fit"]

    old = loaded("def fit(omega, values): return 1")
    new = loaded("def fit(omega, values): return 22")
    assert UserCode(old).fingerprint != UserCode(new).fingerprint


def test_a_revised_finishing_step_outdates_only_the_rows_that_used_it(folder, monkeypatch):
    def run(flags):
        return invoke(f"run line.csv --method vf --set polish=false,true {flags} --out s.zarr")

    run("--order 2")
    polish = registry.POLISH_STEP
    revised = replace(polish, revision=polish.revision + 1)
    monkeypatch.setattr(registry, "STEPS", [revised if step is polish else step for step in registry.STEPS])
    shutil.copytree("s.zarr", "old.zarr")
    assert "vf has changed since it made 1 trial " in run("--order 2:3").stderr
    assert "mix revisions" in invoke("status s.zarr").stdout
    assert "1 computed now" in run("--order 2:3 --refresh").stdout
    assert "mix revisions" not in invoke("status s.zarr").stdout
    assert "1 trial made by different revisions" in invoke("merge old.zarr s.zarr --out m.zarr").stdout
    assert results("m.zarr").equals(results("s.zarr"))
