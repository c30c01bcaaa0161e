"""Which error a data set's trials are judged by."""

import numpy as np

from sweep._math.errors import InputError, suggest
from sweep._report.trials import Trials

AUTO = "auto"
OVER_THE_LIMIT = "err_over_crb"
MEANINGS = {
    "err_max": "largest error",
    "err_rms": "RMS error",
    "err_l2": "L2 error",
    "err_rms_clean": "RMS error against clean data",
    "err_max_clean": "largest error against clean data",
    "err_rel": "largest relative error",
    "err_holdout": "RMS error on held-out samples",
    "err_simulation": "error of simulating the validation record",
    "err_h2": "relative H2 error",
    OVER_THE_LIMIT: "error over the Cramér–Rao limit",
    "passivity_cost": "RMS error with passivity over that without",
}
OVER_THE_PEAK = ("err_max", "err_rms", "err_l2", "err_rms_clean", "err_max_clean", "err_holdout")
# These fall as a model learns the noise.
AGAINST_FITTED_DATA = ("err_max", "err_rms", "err_l2")
_COVERAGE = 0.5


def named_metric(trials: Trials, word: str | None) -> str | None:
    """The error column that the user asked for, or None to leave the choice to `default_metric`."""
    if word is None or word == AUTO:
        return None
    name, errors = word.replace("-", "_"), trials.named("error")
    if name not in errors:
        raise InputError(f"'{word}' is not an error column. {suggest(word, [AUTO, *errors])}")
    if trials.ok.any() and not trials.has(name):
        raise InputError(f"No trial has {name}. Choose from: {', '.join(filter(trials.has, errors))}.")
    return name


def is_noisy(trials: Trials) -> bool:
    return "noise" in trials.columns and bool((trials["noise"] > 0).any())


def default_metric(trials: Trials) -> str:
    """The error that best tells how a model does away from the samples that it was fitted to."""
    preferred = ("err_rms_clean", "err_holdout") if is_noisy(trials) else ("err_h2", "err_holdout")
    return next(
        (name for name in ("err_simulation", *preferred) if _covers_every_method(trials, name)), "err_rms"
    )


def _covers_every_method(trials: Trials, name: str) -> bool:
    if not trials.has(name):
        return False
    methods = trials.method_codes[trials.ok]
    measured = np.bincount(methods, np.isfinite(trials[name][trials.ok]))
    return bool((measured >= _COVERAGE * np.bincount(methods)).all())
