"""The stopping rule of the greedy methods, which raise the order one step at a time."""

from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

from ..errors import FitError
from ..spelling import spelled
from ..supervision import report, should_stop

# Where a tolerance cannot be met, as on noisy data, the search would otherwise run through all samples.
ORDER_CAP = 200


class Step(Protocol):
    @property
    def order(self) -> int: ...


AnyStep = TypeVar("AnyStep", bound=Step)


def take_steps(
    steps: Iterable[AnyStep], order: int | None, tol: float | None, error: Callable[[AnyStep], float]
) -> list[AnyStep]:
    """Take steps up to the first that meets `tol`, or the last that does not exceed `order`.

    If only `tol` is given and it is never met, the list ends at the most accurate step.

    Parameters
    ----------
    steps : iterable
        Of ascending order. No more are computed than are needed.
    error : callable
        The error of a step, which is compared with `tol`.

    Raises
    ------
    FitError
        If there is no step within the order.
    """
    limit = order or ORDER_CAP
    taken: list[AnyStep] = []
    for step in steps:
        if step.order > limit:
            if not taken:
                raise FitError(f"the first step already has order {step.order}; raise {spelled('order')}")
            break
        taken.append(step)
        report("adding poles", step.order)
        if step.order == limit or (tol is not None and error(step) <= tol) or should_stop():
            break
    if not taken:
        raise FitError("the data leaves nothing to fit")
    if order is None:
        best = min(range(len(taken)), key=lambda index: error(taken[index]))
        del taken[best + 1 :]
    return taken
