"""When a greedy method stops."""

from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

from ..errors import FitError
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
    """The steps up to the first that meets `tol`, or the last that does not exceed `order`.

    If only `tol` is given and it is never met, they end at the most accurate step.
    """
    limit = order or ORDER_CAP
    taken: list[AnyStep] = []
    for step in steps:
        if step.order > limit:
            if not taken:
                raise FitError(f"the first step already has order {step.order}; raise `order`")
            break
        taken.append(step)
        report("adding poles", step.order)
        if step.order == limit or (tol is not None and error(step) <= tol) or should_stop():
            break
    if not taken:
        raise FitError("the data leaves nothing to fit")
    if order is None:
        del taken[min(range(len(taken)), key=lambda index: error(taken[index])) + 1 :]
    return taken
