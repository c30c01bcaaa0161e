"""Why a stored model may be of no use, from its row alone."""

from collections.abc import Iterator

from sweep._base.rows import Row, number_in, text_in
from sweep._base.wording import one_line

# True only where a model is unstable because it keeps the system's own unstable poles exactly.
KEEPS_UNSTABLE_POLES = "reduced_part_stable"
# Worst errors, as shares of the peak.
_ROUGH = 0.1
_POOR = 0.5
_CAUSES = {
    "noise": "noise in the data",
    "not-causal": "data that no stable, causal model fits",
    "delay": "a delay in the data",
    "order": "too few poles",
    "sampling": "too few or too noisy calls of the solver",
    "passivity": "the enforcement of passivity",
}


def model_warnings(row: Row, region: str = "") -> Iterator[str]:
    """`region` names the one that the study asked for, if the model is judged against it."""
    yield from fit_warnings(row)
    if row.get(KEEPS_UNSTABLE_POLES) and not row["stable"]:
        yield "The model is unstable, because it keeps the system's own unstable poles. The rest of it is stable."
    elif not row["stable"]:
        yield "The model is unstable."
    elif region and not row["in_region"]:
        verb = "is not known to be in" if row["in_region"] is None else "has poles outside"
        yield f"The model {verb} the region that the study asked for ({region})."


def fit_warnings(row: Row) -> Iterator[str]:
    """That a model fits its data poorly, if it does."""
    opening = f"This is a poor fit{_because(row)}:"
    cure = (
        "" if row.get("cause") else " Try higher orders, a wider region or other methods before you use it."
    )
    if (worst := _worst_error(row)) >= _POOR:
        yield f"{opening} its worst error is {worst:.0%} of the data's peak.{cure}"
    elif row.get("verdict") == "poor":
        yield f"{opening} its RMS error, on the samples or between them, is above 5% of the data's peak.{cure}"


def fit_remarks(row: Row) -> Iterator[str]:
    """What is short of a warning."""
    if row.get("verdict") == "limited":
        yield f"The fit's verdict is limited{_because(row)}."
    if _ROUGH <= (worst := _worst_error(row)) < _POOR:
        yield f"The fit is rough: its worst error is {worst:.0%} of the data's peak."


def _worst_error(row: Row) -> float:
    """Against the data before noise, where that is known."""
    return number_in(row, "err_max" if row.get("err_max_clean") is None else "err_max_clean")


def _because(row: Row) -> str:
    cause = text_in(row, "cause")
    return f", because of {_CAUSES.get(cause, one_line(cause))}" if cause else ""
