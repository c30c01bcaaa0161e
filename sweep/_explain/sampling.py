"""What adaptive sampling did, and what it leaves unknown."""

from sweep._explain.diagnosis import percent
from sweep._math.models.samples import Interpolation
from sweep._options.spelling import option

# Of the tolerance. A resonance with a damping ratio of 0.1% has a skirt of this share at the next sample.
_HIDING_NOISE = 0.005


def sampling_note(interpolation: Interpolation) -> str:
    start = (
        f"The response was computed at {interpolation.calls:,} frequencies, and is interpolated between them"
    )
    if not interpolation.is_finished:
        return f"{start}."
    return f"{start} to about {percent(interpolation.doubt)} of the peak."


def sampling_warnings(interpolation: Interpolation, tol: float) -> list[str]:
    if not interpolation.is_finished:
        return [budget_sentence(interpolation)]
    return [noise_sentence(interpolation)] if interpolation.noise > _HIDING_NOISE * tol else []


def budget_sentence(interpolation: Interpolation) -> str:
    return (
        f"Sampling reached its budget at {interpolation.calls:,} calls before the response was confirmed, so the "
        f"error between them is unknown. Raise {option('max_calls')}, or give a narrower {option('band')}."
    )


def noise_sentence(interpolation: Interpolation) -> str:
    return (
        f"The solver has noise of about {percent(interpolation.noise)} of the peak. That can hide a narrow resonance "
        "between two calls, even one that is 100 times as high. A more accurate solver would show it."
    )
