"""What the methods that may solve a semidefinite program require."""

from ..contract import Problem, Values, check_order
from ..regions.enforcement import ENFORCEMENT, Enforcement
from ..regions.feedback import require_solver


def check_constrained(problem: Problem, values: Values) -> None:
    """Raise InputError if the order is too high for the samples, or a solver that will be needed does not load."""
    check_order(problem, values)
    how = Enforcement(**{parameter.name: values[parameter.name] for parameter in ENFORCEMENT})
    if how.uses_solver(problem.region):
        require_solver(how.solver)
