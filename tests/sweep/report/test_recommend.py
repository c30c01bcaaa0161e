import pytest

from sweep._algorithms.errors import InputError
from sweep._report import best_row, text_report
from sweep._store.reader import StoreReader
from tests.sweep.report.stores import json_report, make_cases, make_store, sweep


def setting(order, errors, metric="err_rms", **columns):
    """One trial per seed. An error may be a status instead."""
    outcomes = ({"status": e} if isinstance(e, str) else {metric: e, "n_poles": order} for e in errors)
    return [
        {"order": order, "noise_seed": seed, **outcome, **columns} for seed, outcome in enumerate(outcomes)
    ]


def overfitting(metric, noise):
    return setting(4, [0.02], metric, err_rms=0.1, noise=noise) + setting(
        40, [0.08], metric, err_rms=0.01, noise=noise
    )


# The order that must win, and the trials.
WINNERS = {
    "the best setting beats the luckiest seed": (
        6,
        setting(4, [1e-6, 0.5, 0.6]) + setting(6, [0.3, 0.1, 0.2]),
    ),
    "stable beats accurate": (4, setting(4, [0.1]) + setting(6, [0.001], stable=False)),
    "failing on hard seeds does not pay": (
        4,
        setting(4, [0.1, 0.2, 0.3]) + setting(6, [0.01, 0.01, "timeout"]),
    ),
    "one failure in many is forgiven": (6, setting(4, [0.2] * 40) + setting(6, [0.01] * 39 + ["failed"])),
    "all mostly fail": (6, setting(4, [0.2, "failed", "failed"]) + setting(6, [0.1, "failed", "failed"])),
    "barely started": (4, setting(4, [0.2] * 5) + setting(6, [0.01] + ["pending"] * 4)),
    "fewer poles win a tie": (4, setting(8, [0.1]) + setting(4, [0.1015])),
    "a tenth is no tie": (8, setting(8, [0.1]) + setting(4, [0.11])),
    "rounding is a tie": (4, setting(8, [0.0]) + setting(4, [4e-15])),
    "err_rms_clean": (4, overfitting("err_rms_clean", 0.1)),
    "err_holdout": (4, overfitting("err_holdout", 0.0)),
    "err_h2": (4, overfitting("err_h2", 0.0)),
    "no metric": (4, setting(4, [0.1], "err_holdout") + setting(6, [0.01])),
    "every method must have the metric": (
        6,
        setting(4, [0.1], err_holdout=0.2) + setting(6, [0.01], method="bt"),
    ),
}
REFUSALS = {
    "--allow-unstable": setting(4, [0.1], stable=False),
    "No trial gave a model": setting(4, ["failed"]),
    "No trial has finished": setting(4, ["pending"]),
}


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    cases = {name: trials for name, (_, trials) in WINNERS.items()}
    cases |= {str(number): trials for number, trials in enumerate(REFUSALS.values())}
    return StoreReader(make_cases(tmp_path_factory.mktemp("cases") / "s", cases))


def best(reader, case, *arguments, **options):
    return reader.row(best_row(reader, *arguments, where=[f"data={case}"], **options))


def test_each_data_set_has_its_own_winner(reader):
    advice = json_report(reader.path)["recommendations"]
    orders = {each["data"]: each["trial"]["order"] for each in advice if each["trial"]}
    assert orders == {name: order for name, (order, _) in WINNERS.items()}


def test_there_is_no_best_across_data_sets(reader):
    with pytest.raises(InputError, match=r"--where data=NAME.*barely started"):
        best_row(reader)


def test_the_median_trial_is_offered(reader):
    assert best(reader, "the best setting beats the luckiest seed")["err_rms"] == 0.2


def test_the_user_can_overrule(reader):
    assert best(reader, "stable beats accurate", allow_unstable=True)["order"] == 6
    assert best(reader, "err_rms_clean", "err_rms")["order"] == 40


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        ("stable beats accurate", "Passed over: vf, order=6 reaches 1.00e-03"),
        ("fewer poles win a tie", "with 4 poles instead of 8"),
        ("no metric", "lack of a finite err_holdout: 1 model."),
        ("a tenth is no tie", "highest order tried"),
        ("one failure in many is forgiven", "39 of its 40"),
    ],
)
def test_the_reasons_are_given(reader, case, reason):
    [advice] = json_report(reader.path, "--where", f"data={case}")["recommendations"]
    assert reason in " ".join(advice["reasons"])


@pytest.mark.parametrize(("case", "cure"), list(enumerate(REFUSALS)))
def test_no_recommendation_says_why(reader, case, cure):
    with pytest.raises(InputError, match=cure):
        best(reader, case)
    assert cure in sweep("report", reader.path, "--where", f"data={case}").stdout


def test_no_export_command_is_offered_without_models(tmp_path):
    text = text_report(StoreReader(make_store(tmp_path / "s", setting(4, [0.1], model=None))))
    assert "was not kept" in text
    assert "sweep export" not in text
