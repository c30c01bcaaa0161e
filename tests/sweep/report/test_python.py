"""A store as DataFrames, and in a notebook."""

import io

import pandas as pd
import pytest

from sweep import open_store
from tests.sweep.report.stores import make_store, ragged_trials, sweep


def test_nullable_columns_select_rows_and_keep_what_is_missing(ragged):
    frame = open_store(ragged).to_dataframe(nullable=True)
    trials = ragged_trials()
    assert frame[frame.stable].index.tolist() == [k for k, trial in enumerate(trials) if trial.get("stable")]
    assert frame.stable.isna().tolist() == [trial["status"] != "ok" for trial in trials]
    assert (frame.order.dtype, open_store(ragged).to_dataframe().order.dtype) == ("Int64", float)


def test_the_statistics_are_those_of_the_csv(ragged):
    with pytest.warns(UserWarning, match="Partial"):
        frame = open_store(ragged).statistics(["method", "alpha"], where="order<12", require="passive=true")
    flags = ("--by", "method,alpha", "--where", "order<12", "--require", "passive=true", "--format", "csv")
    expected = pd.read_csv(io.StringIO(sweep("report", ragged, *flags).stdout))
    pd.testing.assert_frame_equal(frame, expected, check_dtype=False)


def test_finished_trials_can_be_chosen_in_xarray(ragged):
    dataset = open_store(ragged).to_xarray()
    finished = dataset.where(dataset.status != "pending", drop=True)
    assert finished.order.values.tolist() == [t["order"] for t in ragged_trials() if t["status"] != "pending"]


def test_a_notebook_shows_the_answer_and_keeps_text_as_text(tmp_path):
    trials = [{"method": "<b>", "order": order, "err_rms": 1 / order} for order in range(1, 31)]
    html = open_store(make_store(tmp_path / "s", trials))._repr_html_()
    assert "<strong>&lt;b&gt;, order=30</strong>" in html and "<b>" not in html
    assert html.count("<tr>") == 21 and "20 most accurate of 30" in html
