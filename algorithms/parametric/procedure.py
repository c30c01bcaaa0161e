"""From a family to its model, with the errors on its members and on withheld ones, and the verdict."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, RealArray
from ..contract import Problem, Task
from ..errors import FitError, InputError, joined
from ..measures.measure import Measured, Outcome
from ..measures.registry import measure, measure_with_second_fit
from ..measures.sample_errors import error_sizes
from ..measures.verdict import Limits, limits_of, verdict_of
from ..parameters import DC, FLOOR, PASSIVITY, PROPORTIONAL, RTOL
from ..passivity.constraints import Constraint, constraint_of
from ..passivity.data_assessment import assess_data
from ..passivity.verification import passivity_check
from ..spelling import spelled
from ..supervision import should_stop
from .fitting import Family, JointFit, fit_jointly, fit_over_parameters
from .interpolation import grid_points, inner_members, is_full_grid
from .model import ParametricModel

_SPACING = 2.0  # withheld members with this many times the members' own error show the spacing, and not noise


@dataclass(frozen=True, eq=False)
class FamilyOutcome:
    """A model over parameters, in the scaled plane.

    Attributes
    ----------
    measured : Measured
        The result columns that apply. `err_holdout` is the RMS error on the withheld members.
    member_errors, withheld_errors : ndarray, shape (members,)
        Each member's RMS error in the model, and in the second fit; the second is NaN for a member that it kept.
    """

    model: ParametricModel
    measured: Measured
    member_errors: RealArray
    withheld_errors: RealArray
    message: str
    tolerance: float


def withheld_members(points: RealArray) -> Array:
    """A mask of every second member along each parameter, without the ends. Of scattered ones, a third of the inner."""
    held = np.zeros(len(points), bool)
    if not is_full_grid(points):
        held[inner_members(points)[::3]] = True
        return held
    for column in points.T:
        held |= np.isin(column, np.unique(column)[1:-1:2])
    return held


def _constraint(task: Task, family: Family) -> tuple[Constraint | None, str]:
    """What is enforced, and a remark on that."""
    wanted = task.values.get(PASSIVITY.name, "off")
    network = family.network
    shape = family.members[0].values.shape
    constraint = constraint_of(network, shape) if network and shape[1] == shape[2] else None
    if network and network.parameter == "s" and task.values.get(PROPORTIONAL.name):
        constraint = None
    if wanted == "enforce" and constraint is None:
        raise InputError(
            "Passivity cannot be enforced: it needs a whole network of S-, Y- or Z-parameters, and S-parameters "
            f"without a term in s. Say what the data are with {spelled('parameter')}."
        )
    if wanted != "auto":
        return constraint if wanted == "enforce" else None, ""
    if network is None or constraint is None or not network.is_whole:
        return None, ""
    if active := sum(not assess_data(member, constraint).is_passive for member in family.members):
        return None, (
            f"passivity is not enforced, because {active} of the {len(family.members)} members are active. "
            f"If that is an error of measurement, use {spelled('passivity', 'enforce')}"
        )
    return constraint, "passivity is enforced at every value, as all members are passive"


def _is_passive(model: ParametricModel, family: Family) -> bool | None:
    """At every grid point, and so at every value. None if the data are no network."""
    constraint = constraint_of(family.network, model.D.shape) if family.network else None
    if constraint is None or model.D.shape[-1] != model.D.shape[-2]:
        return None
    places = (dict(zip(model.grid, point, strict=True)) for point in grid_points(list(model.grid.values())))
    return all(passivity_check(model.at(**place), constraint).is_passive for place in places)


def fit_family(task: Task, family: Family, holdout: float) -> FamilyOutcome:
    """`task` gives the method, its values and the region. With a `holdout`, all is done again without some members."""
    if task.values.get(DC.name) == "exact" and family.members[0].omega[0] > 0:
        raise InputError(
            f"{spelled('dc', 'exact')} keeps the sample at 0 Hz, and the members have none. Leave it out."
        )
    tolerances = limits_of(task, task.problem)
    family = replace(family, floor=task.floor)
    constraint, message = _constraint(task, family)
    joint = fit_jointly(task, family, tolerances.relative)
    model = fit_over_parameters(task, family, joint, constraint)
    responses = family.responses(model)
    errors = responses - family.values
    sizes = error_sizes(errors)
    measured: Measured = {
        "n_poles": len(model.poles),
        "err_max": sizes.largest,
        "err_rms": sizes.rms,
        "stable": bool((model.poles.real < 0).all()),
    }
    if (is_passive := True if constraint else _is_passive(model, family)) is not None:
        measured["passive"] = is_passive
    if any(readings.is_determined.any() for readings in family.readings()):
        measured["err_rel"] = float(family.relative_errors(responses).max())
    member_errors = np.array([error_sizes(each).rms for each in errors])
    withheld_errors = np.full(len(errors), np.nan)
    held = withheld_members(family.points) & bool(holdout)
    is_confirmed = False
    if held.any() and not should_stop():
        try:
            kept = family.subset(~held)
            second = fit_over_parameters(task, kept, fit_jointly(task, kept, tolerances.relative), constraint)
        except FitError as error:
            message = joined(message, f"no error on withheld members: {error}")
        else:
            unseen = family.subset(held)
            predicted = unseen.responses(second)
            withheld_errors[held] = [error_sizes(each).rms for each in predicted - unseen.values]
            measured["err_holdout"] = max(
                error_sizes(predicted - unseen.values).rms, error_sizes(errors[held]).rms
            )
            # Between only two values of a parameter, nothing has been tested.
            is_tested = all(len(np.unique(column)) > 2 for column in family.points.T)
            is_confirmed = is_tested and tolerances.hold_for_withheld(
                predicted - unseen.values, unseen.relative_errors(predicted)
            )
    measured |= _verdict(
        measured, tolerances, is_confirmed, _joint_measures(joint, holdout), bool(constraint)
    )
    return FamilyOutcome(model, measured, member_errors, withheld_errors, message, tolerances.absolute)


def _joint_measures(joint: JointFit, holdout: float) -> Measured:
    """Those of the members' common fit, which tell what is wrong along the frequency."""
    problem = replace(joint.task.problem, weights=None, members=())  # a second fit has other samples
    task = Task(joint.task.method, problem, {**joint.task.values, RTOL.name: "off", FLOOR.name: None})
    outcome = Outcome(task, joint.fit, 0.0, Problem(problem.samples), holdout)
    measured = measure(outcome)
    return measure_with_second_fit(outcome) if holdout else measured


def _verdict(
    measured: Measured,
    tolerances: Limits,
    is_confirmed: bool,
    joint: Measured,
    is_enforced: bool,
) -> Measured:
    own = measured["err_rms"]
    unseen = measured.get("err_holdout")
    meets_members = tolerances.miss(measured) <= 1
    # The common fit has its own verdict, which is about the frequencies between the samples.
    between_samples = math.inf if joint["verdict"] == "poor" else 0.0
    is_good = meets_members and is_confirmed and joint["verdict"] == "good"
    if (verdict := verdict_of([own, unseen or 0.0, between_samples], is_good)) == "good":
        return {"verdict": verdict, "cause": ""}
    if not is_confirmed and (meets_members if unseen is None else unseen > _SPACING * own):
        cause = "spacing"
    elif joint["verdict"] != "good":
        cause = joint["cause"]
    elif is_enforced and not meets_members and own > 1.1 * joint["err_rms"]:
        cause = "passivity"
    else:
        cause = "spacing" if meets_members else "order"
    return {"verdict": verdict, "cause": cause}
