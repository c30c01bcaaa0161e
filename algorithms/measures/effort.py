"""How the model was reached."""

from .measure import Measure, Measured, Outcome, Quantity


def _compute(outcome: Outcome) -> Measured:
    fit = outcome.fit
    measured = Measured(route=fit.route, seconds=outcome.seconds)
    if fit.first_solve_in_region is not None:
        measured["first_solve_in_region"] = fit.first_solve_in_region
    return measured


EFFORT = Measure(
    (
        Quantity("route", str, "How the constraint was met"),
        Quantity("first_solve_in_region", bool, "The first solve met the constraint unaided"),
        Quantity("seconds", float, "Time of the fit alone, with the work that it shared"),
    ),
    _compute,
)
