import json
import subprocess
import sys
from pathlib import Path

import pytest

from sweep._math.errors import InputError
from sweep._options.report_formats import FORMATS
from sweep._report.report import Report
from sweep._report.selection import Question
from sweep._report.table import readable_table
from sweep._store.reader import StoreReader
from tests.sweep.commands import invoke
from tests.sweep.report.stores import json_report, make_store, ragged_trials, sweep


@pytest.mark.parametrize(
    ("conditions", "keep"),
    [
        (["method=vf"], lambda t: t["method"] == "vf"),
        (["order=4,12", "noise-seed<3"], lambda t: t["order"] in (4, 12) and t["noise_seed"] < 3),
        (["alpha=0.3"], lambda t: t.get("alpha", 0) > 0),  # stored as 0.1 + 0.2
        (["alpha<=0.3"], lambda t: "alpha" in t),
        (["alpha="], lambda t: "alpha" not in t),
        (["stable=False"], lambda t: t.get("stable") is False),
        (["status!=ok,pending"], lambda t: t["status"] in ("failed", "timeout")),
    ],
)
def test_where(ragged, conditions, keep):
    rows = json_report(ragged, "--rows", *(f"--where={condition}" for condition in conditions))["rows"]
    assert [int(row["trial_id"][:6], 16) for row in rows] == [
        k for k, t in enumerate(ragged_trials()) if keep(t)
    ]


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        (["--by", "ordr"], "Did you mean 'order'"),
        (["--by", "order", "--rows"], "one of the two"),
        (["--where", "order"], "COL=VALUE"),
        (["--where", "order=many"], "a bare number"),
        (["--where", "order=5"], "Choose from: 4, 8, 12"),
        (["--where", "stable=maybe"], "true or false"),
        (["--where", "method<vf"], "no order"),
        (["--require", "err_max"], "--require 'err_max' is not a condition"),
        (["--require", "err_max<small", "--format", "csv"], "a bare number"),
        (["--compare", "order=4"], "twice"),
        (["--compare", "order=4", "--compare", "order=4"], "no two settings that differ"),
        (["--compare", "order=4", "--compare", "order=5"], "Choose from: 4, 8, 12"),
        (["--compare", "order=4", "--compare", "stable=true"], "not part of a setting"),
        (["--metric", "rms"], "not an error column"),
        (["--metric", "err_h2"], "No trial has err_h2"),
        (["--format", "htm"], "Did you mean 'html'"),
        (["--out", "a.png"], "--figures"),
        (["--out", "nowhere/a.csv"], "does not exist"),
        (["--out", "."], "is a folder"),
        (["--figure-format", "pdf"], "Add --figures"),
        (["--figures", "f", "--figure-format", "gif"], "png, svg, pdf"),
    ],
)
def test_bad_input_names_the_cure(ragged, tmp_path, monkeypatch, flags, cure):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cure):
        sweep("report", ragged, *flags)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("flag", "name"), [("--out", ""), ("--out", "zarr.json"), ("--figures", "a/b")])
def test_nothing_is_written_into_a_store(ragged, tmp_path, flag, name):
    (link := tmp_path / "link").symlink_to(ragged)
    with pytest.raises(InputError, match="into the store"):
        sweep("report", ragged, flag, link / name)


@pytest.mark.parametrize(
    ("name", "mark"),
    [
        ("a.txt", "\nPartial: "),
        ("a.csv", ",true\n"),
        ("a.json", '"partial": true'),
        ("a.MD", "**Partial: "),
        ("a.tex", "{l}{Partial: "),
    ],
)
def test_each_extension_gives_its_format_and_says_partial(ragged, tmp_path, name, mark):
    result = sweep("report", ragged, "--out", tmp_path / name)
    assert mark in (tmp_path / name).read_text()
    assert "Partial" in result.stderr
    assert result.stdout == ""


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    trials = [{"order": 3}, {"order": 4, "method_revision": "2"}]
    return make_store(tmp_path_factory.mktemp("mixed") / "s", [trial | {"model": None} for trial in trials])


@pytest.mark.parametrize("format", [format.name for format in FORMATS])
def test_every_format_is_in_the_help_and_says_that_revisions_are_mixed(mixed, format):
    mark = "mixed_revisions,partial\n" if format == "csv" else "The results of vf mix revisions"
    result = sweep("report", mixed, "--format", format)
    assert mark in result.stdout and "mix revisions" in result.output
    assert format != "csv" or result.stdout.endswith(",true,false\n")
    assert format in sweep("report", "--help").stdout


def test_export_says_that_revisions_are_mixed(tmp_path):
    store = make_store(tmp_path / "s", [{"order": 3}, {"order": 4, "method_revision": "2"}])
    assert "mix revisions" in sweep("export", store, "--best", "auto", "--out", tmp_path / "m.npz").stderr


def test_a_finished_store_is_not_partial(tmp_path):
    store = make_store(tmp_path / "s", [{"order": 3}])
    assert json_report(store)["partial"] is False
    assert "Partial" not in sweep("report", store).output


def test_the_table_leads_with_what_varies_and_fits_a_terminal(ragged):
    lines = sweep("report", ragged).stdout.splitlines()
    assert lines[3].split()[:6] == ["method", "order", "alpha", "trials", "pending", "failed"]
    assert max(len(line) for line in lines if str(ragged) not in line) <= 124
    assert sum(line.endswith(" *") for line in lines) == 1


def test_a_default_that_differs_between_methods_is_not_an_axis(tmp_path):
    trials = [{"method": m, "n1": n1, "n2": n2} for m, n1 in (("dvf", 10), ("vf", 20)) for n2 in (1, 2)]
    lines = sweep("report", make_store(tmp_path / "s", trials)).stdout.splitlines()
    assert lines[2].split()[:3] == ["method", "n2", "poles"]
    assert "Fixed: line.s1p, n1=10 (dvf), n1=20 (vf)." in lines


def test_failures_are_grouped_by_cause_and_all_counted(tmp_path):
    messages = [f"Singular at step {k}, cond {k}.5e+17" for k in range(5)] + ["x" * k for k in range(30)]
    causes = json_report(make_store(tmp_path / "s", [{"status": "failed", "message": m} for m in messages]))[
        "failures"
    ]
    assert (causes[0]["count"], causes[0]["message"]) == (5, messages[0])
    assert sum(cause["count"] for cause in causes) == 35


def test_status_counts_every_cause(tmp_path):
    trials = [{"status": "failed", "message": "x" * k} for k in range(1, 26)]
    status = json.loads(invoke(f"status {make_store(tmp_path / 's', trials)} --json").stdout)
    assert sum(cause["count"] for cause in status["failures"]) == 25
    assert "5 rarer causes" in status["failures"][-1]["message"]


def test_a_long_table_keeps_the_best_and_says_so(tmp_path):
    trials = [{"sigma": 1 + k * 1e-8, "err_rms": 1 + abs(k - 20.0)} for k in range(30)]
    table = readable_table(Report(StoreReader(make_store(tmp_path / "s", trials)), Question()), limit=3)
    assert table.columns[0].cells == ["1.00000019", "1.0000002", "1.00000021"]
    assert "3 of 30 groups" in table.notes[0]


def test_a_parameter_may_have_the_name_of_a_statistic(tmp_path):
    [group] = json_report(make_store(tmp_path / "s", [{"count": 7}]))["groups"]
    assert (group["by_count"], group["count"]) == (7, 1)


def test_slow_libraries_load_only_when_needed(ragged):
    script = """if True:
        import pathlib, sys, sweep._cli.export
        from sweep._cli.report import report
        assert "numpy" not in sys.modules
        for format in ("table", "csv", "json"):
            report(pathlib.Path(sys.argv[1]), format=format)
        assert not {"matplotlib", "scipy", "jinja2", "dask"} & set(sys.modules)
    """
    root = Path(__file__).parents[3]
    done = subprocess.run([sys.executable, "-c", script, ragged], capture_output=True, text=True, cwd=root)
    assert done.returncode == 0, done.stderr
