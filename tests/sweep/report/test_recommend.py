import pytest

from sweep import open_store
from sweep._math.errors import InputError
from sweep._options.spelling import naming_flags
from sweep._report.output import recommendation
from sweep._report.selection import Question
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
    "a lucky seed": (6, setting(4, [0.05]) + setting(6, [0.06, 0.2, 0.1] * 4)),
    "a seed that is lucky for all": (6, setting(4, [2e-6]) + setting(6, [1e-6] + [0.1] * 11)),
    "one success is not reliability": (6, setting(4, [0.2]) + setting(6, [0.1] * 11 + ["failed"])),
    "a clear lead needs few seeds": (4, setting(4, [0.001, 0.0012]) + setting(6, [0.09, 0.11] * 6)),
    "two seeds count by the worse": (6, setting(4, [0.01, 0.12]) + setting(6, [0.09, 0.11] * 6)),
    "what is not random needs one trial": (
        4,
        [{"order": 4, "err_rms": 0.09}, *setting(6, [0.06, 0.2, 0.1] * 4)],
    ),
    "ranked by its failures": (
        6,
        setting(4, [0.1] * 10 + [0.3] * 9 + ["failed"]) + setting(6, [0.15] * 20),
    ),
    "a poor fit": (4, setting(4, [0.4], err_max=1.6)),
    "the system's own unstable poles": (
        6,
        setting(4, [0.1]) + setting(6, [0.01], stable=False, in_region=False, reduced_part_stable=True),
    ),
    "an unstable reduced part": (
        4,
        setting(4, [0.1]) + setting(6, [0.01], stable=False, in_region=False, reduced_part_stable=False),
    ),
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


def best(reader, case, metric=None, **options):
    return recommendation(reader, Question(where=[f"data={case}"], metric=metric, **options)).trial


def test_each_data_set_has_its_own_winner(reader):
    advice = json_report(reader.path)["recommendations"]
    orders = {each["data"]: each["trial"]["order"] for each in advice if each["trial"]}
    assert orders == {name: order for name, (order, _) in WINNERS.items()}


def test_there_is_no_best_across_data_sets(reader):
    with naming_flags(), pytest.raises(InputError, match=r"--where data=NAME.*barely started"):
        recommendation(reader, Question())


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
        ("a lucky seed", "order=4 reaches 5.00e-02, but on only 1 seed"),
        ("a poor fit", "Warning: This is a poor fit: its worst error is 160%"),
        ("the system's own unstable poles", "unstable, because it keeps the system's own unstable poles"),
    ],
)
def test_the_reasons_are_given(reader, case, reason):
    [advice] = json_report(reader.path, "--where", f"data={case}")["recommendations"]
    assert reason in " ".join(advice["reasons"])


@pytest.mark.parametrize(("case", "cure"), list(enumerate(REFUSALS)))
def test_no_recommendation_says_why(reader, case, cure):
    with naming_flags(), pytest.raises(InputError, match=cure):
        best(reader, case)
    assert cure in sweep("report", reader.path, "--where", f"data={case}").stdout


def test_the_sentence_gives_the_median_of_the_table(tmp_path):
    errors = [0.01 * k for k in range(1, 20)] + ["failed"]
    report = json_report(make_store(tmp_path / "s", setting(4, errors)))
    assert report["groups"][0]["err_rms_median"] == 0.1
    assert "median err_rms (RMS error) is 1.00e-01." in report["recommendations"][0]["reasons"][0]


def test_each_noise_level_has_its_own_winner(tmp_path):
    errors = {(0.001, 4): 0.01, (0.001, 8): 0.001, (0.1, 4): 0.05, (0.1, 8): 0.08}
    trials = [{"noise": noise, "order": order, "err_rms": error} for (noise, order), error in errors.items()]
    store = make_store(tmp_path / "s", trials)
    advice = json_report(store)["recommendations"]
    assert {each["noise"]: each["trial"]["order"] for each in advice} == {0.001: 8, 0.1: 4}
    with pytest.warns(UserWarning, match="best model at noise=0.001"):
        assert open_store(store).best() == advice[0]["trial"]["trial_id"]
    assert open_store(store).best(where="noise=0.1") == advice[1]["trial"]["trial_id"]


def test_a_poor_model_says_so_wherever_it_is_offered(tmp_path):
    # Its errors at the samples are small, so only the verdict shows it.
    store = make_store(
        tmp_path / "s",
        setting(4, [1e-8], err_max=1e-7, err_rms_clean=1e-8, verdict="poor", cause="not-causal"),
    )
    said = "This is a poor fit, because of data that no stable, causal model fits"
    assert said in " ".join(sweep("report", store).stdout.split())
    for choice in (("--best", "auto"), ("--trial", "0")):
        assert sweep("export", store, *choice, "--out", tmp_path / "m.npz").stderr.count("poor") == 1
    with pytest.warns(UserWarning, match=said):
        open_store(store).best()


def test_the_verdict_can_be_required_and_chosen(tmp_path):
    trials = setting(4, [0.2], verdict="good") + setting(6, [0.1], verdict="good")
    trials += setting(8, [0.01], verdict="limited", cause="noise") + setting(10, [0.001])
    store = make_store(tmp_path / "s", trials)
    for flag, order in (
        ("--require=verdict=good", 6),
        ("--where=verdict=good", 6),
        ("--require=verdict!=poor", 8),
    ):
        assert json_report(store, flag)["recommendations"][0]["trial"]["order"] == order
    with pytest.raises(InputError, match="Did you mean 'good'"):
        json_report(store, "--require=verdict=god")


def test_advice_is_given_once_for_all_noise_levels(tmp_path):
    trials = [{"noise": noise, "passive": False} for noise in (0.001, 0.01, 0.1)]
    text = sweep("report", make_store(tmp_path / "s", trials)).stdout
    assert text.count("The model is not passive") == text.count("--passivity enforce --out") == 3
    assert text.count("changes its error") == 1


def test_no_export_command_is_offered_without_models(tmp_path):
    text = sweep("report", make_store(tmp_path / "s", setting(4, [0.1], model=None))).stdout
    assert "was not kept" in text
    assert "sweep export" not in text
