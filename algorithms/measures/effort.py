"""How the model was reached."""

from typing import Any

from .measure import Measure, Outcome, Quantity


def _compute(outcome: Outcome) -> dict[str, Any]:
    fit = outcome.fit
    solve = {} if fit.first_solve_in_region is None else {"first_solve_in_region": fit.first_solve_in_region}
    return {"route": fit.route, "seconds": outcome.seconds, **solve}


EFFORT = Measure(
    (
        Quantity("route", str, "How the constraint was met"),
        Quantity("first_solve_in_region", bool, "The first solve met the constraint unaided"),
        Quantity("seconds", float, "Time of the fit alone, with the work that it shared"),
    ),
    _compute,
)
