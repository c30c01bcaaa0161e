"""`sweep.fit` for the tests that fit badly on purpose, with too few poles or in the wrong region."""

import warnings

import sweep


def fit_however_poor(*arguments, **options):
    """Checks that the fit warns of a poor model if and only if it has one. Other warnings pass on."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = sweep.fit(*arguments, **options)
    others = [each for each in caught if not str(each.message).startswith("The model is poor")]
    assert len(caught) - len(others) == (result.row["verdict"] == "poor")
    for each in others:
        warnings.warn(each.message, stacklevel=2)
    return result
