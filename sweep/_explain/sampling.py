"""What adaptive sampling did, and what it leaves unknown."""

from sweep._explain.diagnosis import percent
from sweep._math.models.samples import Interpolation
from sweep._options.spelling import option


def sampling_note(interpolation: Interpolation) -> str:
    start = (
        f"The response was computed at {interpolation.calls:,} frequencies, and is interpolated between them"
    )
    if not interpolation.is_finished:
        return f"{start}."
    return f"{start} to about {percent(interpolation.doubt)} of the peak."


def shortfall(interpolation: Interpolation) -> str:
    """Why the calls do not confirm a model to its tolerance."""
    if not interpolation.is_finished:
        return (
            f"Sampling reached its budget at {interpolation.calls:,} calls before the response was confirmed, so the "
            f"error between them is unknown. Raise {option('max_calls')}, or give a narrower {option('band')}."
        )
    unknown = percent(max(interpolation.doubt, interpolation.hidden))
    if interpolation.hidden > interpolation.doubt or interpolation.noise > interpolation.doubt / 20:
        return (
            f"The solver has noise of about {percent(interpolation.noise)} of the peak, which could hide an error or a "
            f"narrow resonance of {unknown} between two calls. Make it more accurate, or give a larger {option('tol')}."
        )
    return f"The store's samples were made for a larger {option('tol')}, to about {unknown}. Sample again in another."
