"""What the methods that reduce a system have in common.

Of G = stable part + kept part (see `systems.analysis`), a method reduces the first. Its model gets the second exactly.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ..contract import Fit, Problem, Values
from ..errors import InputError
from ..memoization import memoized
from ..models.samples import Samples
from ..parameters import Parameter
from ..spelling import admitting, spelled
from ..systems.analysis import check_large, is_large, parts_of
from ..systems.h2 import why_no_h2_error
from ..systems.parts import Parts
from ..systems.response import is_dear_to_sample

UNSTABLE = Parameter(
    "unstable",
    str,
    "What to do with a system's poles on or right of the imaginary axis.",
    "refuse",
    choices=("refuse", "keep"),
)

_DATA_DRIVEN = "a method that fits its samples: auto, vf, dvf, aaa, stabaaa, loewner or taaa"
_AGREEMENT = 1e-5  # of the parts with the samples, over their peak: 1% of the default fit's tolerance
_ENTRIES_OFF = 10  # times the doubt of interpolated samples, which is that of one entry and only an estimate


def check_system(problem: Problem, values: Values) -> None:
    """Raise InputError if the system cannot be reduced with these values.

    The poles of a large system are checked only in the fit, since finding them takes as long as the reduction.
    """
    assert problem.system is not None
    if is_large(problem.system):
        with _suggesting_other_methods(problem):
            check_large(problem.system)
    else:
        _checked_parts(problem, values["order"], values["unstable"])


def reduce_system(
    reduce: Callable[..., Fit], problem: Problem, *, order: int | None, unstable: str, **values: Any
) -> Fit:
    """Reduce the stable part of the problem's system, and add the kept part to the model.

    Parameters
    ----------
    reduce : callable
        `reduce(problem, parts, order=..., **values)` returns a fit of `parts.stable`.
    order : int or None
        Of the whole model, the kept states included.
    unstable : {"refuse", "keep"}
    """
    parts = _checked_parts(problem, order, unstable)
    count = parts.kept_states
    fit = reduce(problem, parts, order=None if order is None else order - count, **values)
    reduced = fit.model.as_state_space()
    fit = replace(fit, model=parts.joined(reduced), kept_states=count)
    if count:
        fit = fit.with_remark(f"not stable: keeps the system's {_unstable_poles(count)} exactly")
    if parts.hidden_states:
        hidden = _unstable_poles(parts.hidden_states)
        fit = fit.with_remark(f"leaves out {hidden} that the inputs do not reach or the outputs do not see")
    if parts.kept.proportional is not None:
        fit = fit.with_remark("keeps the system's term proportional to s exactly, beside A, B, C and D")
    return fit.with_remark(why_no_h2_error(parts, reduced))


@memoized
def band_of(samples: Samples) -> tuple[float, float]:
    """The smallest and the largest |ω| of the samples, apart from 0."""
    sizes = np.abs(samples.omega[samples.omega != 0])
    return float(sizes.min()), float(sizes.max())


@contextmanager
def _suggesting_other_methods(problem: Problem) -> Iterator[None]:
    try:
        yield
    except InputError as cause:
        raise InputError(f"{cause} Use {_other_methods(problem)}.") from None


def _other_methods(problem: Problem) -> str:
    """Those that fit samples, with the room that their poles need."""
    assert problem.system is not None
    poles = np.empty(0) if is_dear_to_sample(problem.system) else problem.reference.unstable_poles
    if not len(poles):
        return _DATA_DRIVEN
    return (
        f"{_DATA_DRIVEN}. Give auto {admitting(poles * problem.frequency)}, which admits the unstable poles"
    )


def _unstable_poles(count: int) -> str:
    return f"{count} pole{'s' if count > 1 else ''} on or right of the imaginary axis"


def _checked_parts(problem: Problem, order: int | None, unstable: str) -> Parts:
    assert problem.system is not None
    with _suggesting_other_methods(problem):
        parts = parts_of(problem.system)
    count = parts.kept_states
    if count and unstable == "refuse":
        raise InputError(
            f"The system is unstable: it has {_unstable_poles(count)}. Add {spelled('unstable', 'keep')} to keep "
            f"that part exactly and reduce the rest, or use {_other_methods(problem)}. (A discrete-time system "
            "looks like this; convert it to continuous time.)"
        )
    if order is not None and order <= count:
        raise InputError(
            f"The order includes the system's {_unstable_poles(count)}. Raise {spelled('order')} above {count}."
        )
    allowed = _AGREEMENT + (_ENTRIES_OFF * problem.interpolation.doubt if problem.interpolation else 0)
    if (count or problem.system.E is not None) and (miss := _mismatch(problem.samples, parts)) > allowed:
        raise InputError(
            f"Split into its stable part and the rest, the system misses its own samples by {miss:.2g} of their "
            f"peak: E or the poles are too ill-conditioned. Use {_DATA_DRIVEN}."
        )
    return parts


@memoized
def _mismatch(samples: Samples, parts: Parts) -> float:
    return float(parts.errors(samples.s, samples.values).max() / np.abs(samples.values).max())
