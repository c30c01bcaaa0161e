"""The report and the export of a family whose members have 1, 2 and 3 poles."""

import contextlib
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import sweep
from sweep._explain.members import outcome_of
from sweep._report.figures.family import family_charts
from sweep._report.report import Report
from sweep._report.selection import Question
from sweep._report.trials import Trials
from sweep._store.reader import StoreReader
from tests.sweep.commands import invoke
from tests.sweep.families.corners import response, truncate, write

pytestmark = pytest.mark.usefixtures("no_workers")

POLES = {"a_1": 1, "b_2": 1, "c_3": 2, "d_4": 3, "<i>_5": 1}
STUDY = 'data = "set"\nlabel = "{part}_{size}"\nmethod = "vf"\norder = "1:4"\nout = "s.zarr"\n'


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    with contextlib.chdir(folder := tmp_path_factory.mktemp("family")):
        for number, (name, poles) in enumerate(POLES.items()):
            write(
                f"set/{name}.s1p",
                values=sum(response(0.1 * 5**k + number / 50) for k in range(poles)) / poles,
            )
        truncate(write("set/cut_6.s1p"))
        Path("s.toml").write_text(STUDY)
        assert invoke("run s.toml").exit_code == 1
    return folder


@pytest.fixture(autouse=True)
def _in_a_copy(home, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(home, tmp_path / "copy"))


def family(flags=""):
    return json.loads(invoke(f"report s.zarr --format json {flags}").stdout)["family"]


def test_the_one_setting_is_the_smallest_that_suits_the_hardest_member():
    found = family("--require 'err_max<=1e-8'")
    assert found["common"]["setting"] == "vf, order=3" and found["common"]["usable_on_all"]
    assert {member["data"]: member["n_poles"] for member in found["members"]} == {"cut_6.s1p": None} | {
        f"{name}.s1p": poles for name, poles in POLES.items()
    }
    assert family("--require 'err_max<=1e-8' --where 'size<4'")["common"]["setting"] == "vf, order=2"


def test_the_worst_member_is_that_of_the_stored_errors():
    table = sweep.open_store("s.zarr").to_dataframe().query("order <= 2")
    worst = table.loc[table.groupby("order").err_holdout.idxmax()].sort_values("err_holdout").iloc[0]
    common = family("--where 'order<=2'")["common"]
    assert (common["setting"], common["worst"]) == (f"vf, order={worst.order:g}", worst.data)
    assert common["worst_error"] == worst.err_holdout


def test_the_report_opens_with_the_worst_and_no_choice_of_settings_hides_an_unreadable_file():
    lines = invoke("report s.zarr --where 'order<=2' --require 'err_max<=1e-8'").stdout.splitlines()
    assert lines[2].startswith("6 data sets: 4 good") and "1 failed" in lines[2]
    assert lines[5].startswith("cut_6.s1p") and "cut short" in lines[5]
    assert lines[6].startswith("d_4.s1p") and "misses err_max<=1e-8" in lines[6]
    assert "No one setting suits all data sets" in lines and "  It does not for d_4.s1p." in lines


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--where part=cut",
        *(
            pytest.param(each, marks=pytest.mark.heavy)
            for each in ("--by size", "--rows", "--where status=failed")
        ),
    ],
)
def test_every_format_names_the_failure_and_keeps_text_as_text(flags):
    for format in ("table", "json", "markdown", "html", "latex", "csv"):
        result = invoke(f"report s.zarr --format {format} {flags}")
        assert result.exit_code == 0
        assert "cut" in result.stdout or (format == "csv" and "--by" in flags)
        assert format not in ("markdown", "html") or "<i>_5" not in result.stdout


def test_a_model_without_a_verdict_is_not_called_good():
    reader = StoreReader(Path("s.zarr"))
    trials = Trials.read(reader)
    trials = trials.with_values("verdict", np.full(len(trials), np.nan))
    members = Report(reader, Question(where=["order=1"]), trials).family.members
    assert {member.name: outcome_of(member.cells) for member in members}.items() >= {
        ("d_4.s1p", "poor"),
        ("a_1.s1p", "unjudged"),
    }


def test_the_figures_show_the_data_and_the_errors_against_labels():
    report = Report(StoreReader(Path("s.zarr")), Question(where=["order=1"]))
    charts = {chart.name: chart for chart in family_charts(report.family)}
    drawn = [trace.y for trace in charts["family-responses"].panels[0].traces if not trace.is_guide]
    assert len(drawn) == 5 and any(np.allclose(y, 20 * np.log10(abs(response(0.1)))) for y in drawn)
    points = {
        x: y
        for trace in charts["family-error-size"].panels[0].traces
        for x, y in zip(trace.x, trace.y, strict=True)
    }
    table = sweep.open_store("s.zarr").to_dataframe().query("order == 1")
    assert points == pytest.approx(dict(zip(table["size"], table.err_holdout, strict=True)))


def test_the_printed_commands_export_each_ones_model():
    text = invoke("report s.zarr --require 'err_max<=1e-8'").stdout
    own, common = (line.strip() for line in text.splitlines() if "{name}" in line)
    for command, orders in ((own, sorted(POLES.values())), (common, [3] * 5)):
        result = invoke(shlex.join(shlex.split(command)[1:]))
        assert result.exit_code == 1 and "Wrote 5 files. Nothing was written for 1." in result.stdout
        assert sorted(len(np.load(file)["A"]) for file in Path("models").iterdir()) == orders


def test_an_export_needs_a_file_for_each_and_spares_the_inputs():
    assert "{name}" in invoke("export s.zarr --best auto -o one.cir").stderr
    result = invoke("export s.zarr --best auto --where part=a -o 'set/{name}.s1p'")
    assert result.exit_code == 2 and "an input of the study" in result.stderr
    assert (
        invoke("export s.zarr --best auto --where part=a --passivity enforce -o '{size}/x.cir'").exit_code
        == 0
    )
    assert Path("1/x.cir").exists()


def test_a_study_file_says_what_its_reports_ask():
    Path("s.toml").write_text(STUDY + 'require = "err_max<=1e-8"\ncompare = ["order=1", "order=2"]\n')
    assert "0 computed now" in invoke("run s.toml").stdout
    report = json.loads(invoke("report s.zarr --format json").stdout)
    assert report["require"] == ["err_max<=1e-8"] and len(report["compared"]) == 5
    assert "2 poles" in invoke("export s.zarr --best auto --where part=c -o c.npz").stdout
    assert "is left out" in invoke("report s.zarr --where order=3").stdout
    report = json.loads(invoke("report s.zarr --format json --require none --compare none").stdout)
    assert report["require"] == report["compared"] == []
