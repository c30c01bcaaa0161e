"""The stability of a model apart from the unstable or marginal poles that it keeps of the system."""

from .measure import Measure, Measured, Outcome, Quantity


def _compute(outcome: Outcome) -> Measured:
    if not outcome.fit.kept_states:
        return {}
    return {"reduced_part_stable": bool((outcome.fit.reduced_part.poles.real < 0).all())}


REDUCED_PART = Measure(
    (Quantity("reduced_part_stable", bool, "Every pole is stable but those kept exactly from the system"),),
    _compute,
)
