"""Trying a cure before it is advised. A cure is a change of options, in which None leaves one out."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from sweep._base.rows import Row, text_in
from sweep._base.wording import counted
from sweep._explain.diagnosis import percent
from sweep._math.measures.verdict import VERDICTS
from sweep._math.parameters import DEFAULT_TOL, RTOL_PER_TOL
from sweep._options.spelling import option

# The row of a fit with changed options. It is empty if the fit failed, and None if it would take long.
Refit = Callable[[Mapping[str, object]], Row | None]

_SAME_ERROR = 1.25  # a factor within which two RMS errors count as equal
_SAME_LARGEST_ERROR = 1.5


def _rms_error(row: Row) -> float:
    return max(float(row.get(name) or 0) for name in ("err_rms_clean", "err_holdout"))


def _rank(row: Row) -> int:
    return VERDICTS.index(text_in(row, "verdict"))


def is_worse(after: Row, before: Row) -> bool:
    """By the verdict; or with an equal one, by the RMS error. Two good models are both accurate enough."""
    if not after or _rank(after) != _rank(before):
        return not after or _rank(after) > _rank(before)
    return after["verdict"] != "good" and _rms_error(after) > _SAME_ERROR * _rms_error(before)


def is_better(after: Row, before: Row) -> bool:
    return bool(after) and (is_worse(before, after))


def keeps_the_accuracy(after: Row, before: Row) -> bool:
    """A looser tolerance flatters the verdict, so the errors must be compared themselves."""
    relative = max(_SAME_LARGEST_ERROR * float(before.get("err_rel") or math.inf), RTOL_PER_TOL * DEFAULT_TOL)
    is_near = _rms_error(after) <= max(_SAME_ERROR * _rms_error(before), DEFAULT_TOL / 4)
    return is_near and float(after.get("err_rel") or 0) <= relative


@dataclass(eq=False)
class Cures:
    """Those of one fit. Without `refit`, none is tried."""

    row: Row
    refit: Refit | None = None
    confirmed: list[str] = field(default_factory=list)  # what the trials that helped gave

    def may_help(self, **changes: object) -> bool:
        """False if a trial shows that this does not help."""
        after = self.refit(changes) if self.refit else None
        return after is None or (is_better(after, self.row) and self._confirm(changes, after))

    def is_met(self, **tolerances: object) -> bool:
        """Whether a trial shows that these tolerances give a good model that is about as accurate as this one."""
        after = self.refit(tolerances) if self.refit else None
        if not after or after["verdict"] != "good" or not keeps_the_accuracy(after, self.row):
            return False
        return self._confirm(tolerances, after)

    def _confirm(self, changes: Mapping[str, object], after: Row) -> bool:
        given = " ".join(option(name, value) for name, value in changes.items() if value is not None)
        left_out = " ".join(option(name) for name, value in changes.items() if value is None)
        self.confirmed.append(
            f"Tried {f'with {given}' if given else f'without {left_out}'}, the model is {after['verdict']}: "
            f"{counted(int(after['n_poles'] or 0), 'pole')}, {'stable' if after['stable'] else 'unstable'}, "
            f"and an RMS error of {percent(_rms_error(after))}."
        )
        return True
