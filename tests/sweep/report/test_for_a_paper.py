"""Chosen columns, the mean, and figures in the user's style."""

import io
import itertools

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

from sweep import InputError, open_store
from tests.sweep.report.stores import MODEL, make_store, one_port, sweep


def vf_rows(store):
    return open_store(store).to_dataframe().query("method == 'vf' and status == 'ok'").groupby("order")


def test_show_chooses_the_columns_and_never_hides_failures(ragged):
    flags = ["--where", "method=vf", "--show", "err_l2,err_max_worst", "--show", "stable", "--stat", "mean"]
    lines = sweep("report", ragged, *flags, "--no-star").stdout.split("\n\n")[1].splitlines()
    assert lines[0].split() == ["order", "pending", "failed", "err_l2", "err_max", "stable"]
    assert lines[1].split()[:2] == ["mean", "worst"] and not any("*" in line for line in lines)
    shown = np.array([line.split()[3:5] for line in lines[3:]], float)
    found = shown.T
    assert found == approx(
        np.array([vf_rows(ragged).err_l2.mean(), vf_rows(ragged).err_max.max()]), rel=0.006
    )
    table = pd.read_csv(io.StringIO(sweep("report", ragged, *flags, "--format", "csv").stdout))
    assert {"failures", "err_l2_mean", "err_max_worst", "stable_rate"} <= set(table)
    assert not {"err_rms_mean", "err_max_mean"} & set(table)
    rows = sweep("report", ragged, "--rows", "--show", "err_l2", "--format", "csv").stdout
    assert rows.splitlines()[0].endswith(",alpha,err_l2,status")


def test_every_column_can_be_shown(ragged):
    names = ",".join(["trials", "poles", *open_store(ragged).to_dataframe()])
    for format in ("table", "csv", "json", "latex"):
        assert "err" in sweep("report", ragged, "--show", names, "--by", "method", "--format", format).stdout


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        ("--show err_l3", "err_l2"),
        ("--show stable_mean", "Write stable"),
        ("--stat mode", "median or mean"),
        ("--figure-size 3x2", "Add --figures"),
        ("--figures f --figure-size 88x60", "88x60mm"),
    ],
)
def test_mistakes_are_refused(ragged, flags, cure):
    with pytest.raises(InputError, match=cure):
        sweep("report", ragged, *flags.split())


@pytest.mark.filterwarnings("ignore:Partial")
def test_a_figure_takes_its_centre_size_and_star_and_the_users_style(ragged, tmp_path):
    store = open_store(ragged)
    plain = store.figure("error-order", where="method=vf")
    style = {"font.size": 7, "figure.figsize": (4, 3), "axes.prop_cycle": mpl.cycler(color=["red", "green"])}
    with mpl.rc_context(style):
        assert tuple(store.figure("error-order").get_size_inches()) == (4, 3)
        figure = store.figure("error-order", where="method=vf", stat="mean", size="127x50.8mm", star=False)
    assert isinstance(figure, Figure) and figure.get_size_inches() == approx([5, 2])
    [axes] = figure.axes
    assert axes.lines[0].get_ydata() == approx(vf_rows(ragged).err_rms_clean.mean().to_numpy())
    assert (axes.lines[0].get_color(), axes.xaxis.label.get_size()) == ("green", 7)
    assert "*" not in {line.get_marker() for line in axes.lines}
    assert "*" in {line.get_marker() for line in plain.axes[0].lines}
    figure.savefig(tmp_path / "f.svg")
    figure.savefig(tmp_path / "f.pdf")
    assert ">order (poles or states)</text>" in (tmp_path / "f.svg").read_text()
    assert b"Type3" not in (tmp_path / "f.pdf").read_bytes() and mpl.rcParams["svg.fonttype"] == "path"
    with pytest.raises(InputError, match=r"It has: .*error-order"):
        store.figure("error-odrer")


@pytest.mark.filterwarnings("ignore:Partial")
@pytest.mark.parametrize("name", ["pareto", "poles"])
def test_in_one_column_of_a_paper_no_ticks_overprint(ragged, name):
    figure = open_store(ragged).figure(name, size="88mm")
    figure.draw_without_rendering()
    for axes in figure.axes:
        low, high = axes.get_xlim()
        labels = [each for each in axes.get_xticklabels() if low <= each.get_position()[0] <= high]
        boxes = [label.get_window_extent() for label in labels]
        assert len(boxes) > 1 and all(one.x1 < other.x0 for one, other in itertools.pairwise(boxes))


def test_the_overlays_show_the_errors_of_the_models_and_of_the_rows(tmp_path):
    models = {"vf": MODEL.rescaled(1.01, 1), "aaa": MODEL.rescaled(1, 1.3)}
    trials = [
        {
            "method": method,
            "model": model,
            "alpha": alpha,
            "noise": 0.1,
            "err_rms": 2 + alpha,
            "err_rms_clean": size + alpha,
        }
        for size, (method, model) in enumerate(models.items(), 1)
        for alpha in (0.0, 0.5)
    ]
    store, data = open_store(make_store(tmp_path / "s", trials)), one_port()
    for line, model in zip(store.figure("residuals").axes[0].lines, reversed(models.values()), strict=True):
        assert line.get_ydata() == approx(abs(model(1j * data.omega) - data.values).ravel() / data.peak)
    assert [list(line.get_ydata()) for line in store.figure("noisy-clean").axes[0].lines] == [
        [2, 2.5],
        [1, 1.5],
    ]
