"""Fitting one model to a family of responses.

1. The task's method fits all members at once, which gives poles that serve every one of them.
2. The members' responses are interpolated on a fine grid of the parameters (see `interpolation`).
3. At each grid point the residues are fitted at those poles, and made passive without moving them.

A spline through passive members is not passive: between lossless ones it leaves the convex set of passive responses.
Straight lines stay inside it, but are far less accurate. Hence a spline for accuracy, and short straight lines between
passive models for the guarantee. Everything here is in the scaled plane of the whole family.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..contract import Fit, Task
from ..errors import FitError, InputError
from ..fitting.exact_dc import with_exact_dc, with_heavy_dc_weight
from ..fitting.readings import Readings, readings_of
from ..fitting.regularized_fit import RegularizedFit
from ..fitting.target import Target, make_target
from ..memoization import CacheOwner
from ..models.model import Model, PoleResidueModel
from ..models.network import Network
from ..models.poles import PoleSet
from ..models.samples import Samples
from ..parameters import DC, DEFAULT_TOL, PASSIVITY, PROPORTIONAL, RTOL, WEIGHT
from ..passivity.constraints import Constraint
from ..passivity.enforcement import made_passive
from ..passivity.problem import EnforcementProblem
from ..procedure import carry_out
from ..spelling import spelled
from ..supervision import report
from .interpolation import Interpolant, grid_points
from .model import ParametricModel

_SHARE_OF_TOLERANCE = 0.25  # that the straight lines may deviate from the spline, in RMS


@dataclass(frozen=True, eq=False)
class Family(CacheOwner):
    """Members on common frequencies. `points` has shape (members, parameters), and `names` names its columns."""

    names: tuple[str, ...]
    points: RealArray
    members: tuple[Samples, ...]
    network: Network | None
    floor: float | None = None  # of the readings

    @property
    def values(self) -> ComplexArray:
        """With shape (members, samples, outputs, inputs)."""
        return np.array([member.values for member in self.members])

    def stacked(self) -> Samples:
        """One response whose outputs are those of all members."""
        values = np.concatenate([each.values for each in self.members], axis=1)
        known = [each.std for each in self.members if each.std is not None]
        std = np.concatenate(known, axis=1) if len(known) == len(self.members) else None
        return Samples(self.members[0].omega, values, std)

    def subset(self, keep: Array) -> "Family":
        members = tuple(self.members[k] for k in np.flatnonzero(keep))
        return replace(self, points=self.points[keep], members=members)

    def readings(self) -> list[Readings]:
        return [readings_of(member, self.network, self.floor) for member in self.members]

    def responses(self, model: ParametricModel) -> ComplexArray:
        """The model's, in the shape of `values`."""
        s = self.members[0].s
        return np.array([model.at(**dict(zip(self.names, point, strict=True)))(s) for point in self.points])

    def relative_errors(self, responses: ComplexArray) -> RealArray:
        """With shape (members, samples)."""
        pairs = zip(self.readings(), responses, strict=True)
        return np.array([readings.relative_errors(response) for readings, response in pairs])


@dataclass(frozen=True, eq=False)
class JointFit:
    """All members fitted with common poles. `weights` has shape (members, samples)."""

    task: Task
    fit: Fit
    weights: RealArray

    def responses(self, family: Family) -> ComplexArray:
        stacked = self.fit.model(family.members[0].s)
        return np.array(np.split(stacked, len(family.members), axis=1))


def fit_jointly(task: Task, family: Family, rtol: float | None) -> JointFit:
    """The method sees one response with many outputs, whose readings are those of the members."""
    stacked = family.stacked()
    count = len(family.members)
    weights = None
    if task.values.get(WEIGHT.name) == "inverse":  # of each member's own size
        by_member = np.array([make_target(member, "inverse").weights for member in family.members])
        weights = np.repeat(by_member.T, stacked.columns.shape[1] // count, axis=1).reshape(
            stacked.values.shape
        )
    problem = replace(
        task.problem,
        samples=stacked,
        system=None,
        network=None,
        weights=weights,
        members=tuple(family.readings()),
    )
    values = {**task.values, PASSIVITY.name: PASSIVITY.default, DC.name: DC.default}
    values[RTOL.name] = str(rtol) if rtol and task.tolerance else "off"
    joint = Task(task.method, problem, values)
    fit, _ = carry_out(joint)
    poles = fit.model.poles
    if not fit.model.is_rational or len(PoleSet.of(poles)) != len(poles):
        raise InputError(
            "A model over parameters is real and rational, and this fit is not. Use the method auto."
        )
    if (poles.real >= 0).any():
        raise FitError(
            f"a model over parameters is stable, and {task.method.name} gave unstable poles; use the method auto, "
            f"with no negative {spelled('alpha')}"
        )
    used = np.broadcast_to((fit.target or joint.target_for(fit.model)).value_weights, stacked.columns.shape)
    return JointFit(joint, fit, used.reshape(len(used), count, -1).max(axis=2).T)


def fit_over_parameters(
    task: Task, family: Family, joint: JointFit, constraint: Constraint | None
) -> ParametricModel:
    """The model at the poles of `joint`. With a `constraint` it is verified to meet it at every grid point."""
    values = family.values
    omega = family.members[0].omega
    poles = PoleSet.of(joint.fit.model.poles)
    residuals = np.abs(joint.responses(family) - values) * joint.weights[:, :, None, None]
    expected_error = float(np.sqrt(np.mean(residuals**2)))
    keeps_dc = task.values.get(DC.name) == "exact"
    interpolant = Interpolant(family.points, values)
    axes = interpolant.fine_grid(_SHARE_OF_TOLERANCE * (task.tolerance or DEFAULT_TOL))
    places = grid_points(axes)

    def model_at(shares: RealArray) -> Model:
        response = np.tensordot(shares, values, 1)
        if constraint:
            response = constraint.nearest(response, np.zeros(len(omega)))
        closeness = shares.clip(0) / shares.clip(0).sum()
        weights = np.exp(closeness @ np.log(joint.weights))
        target = Target(Samples(omega, response), weights, bool(task.values.get(PROPORTIONAL.name)))
        fitted = with_heavy_dc_weight(target) if keeps_dc else target
        model = RegularizedFit.at_error(fitted, poles, expected_error).model()
        model = with_exact_dc(model, target.samples) if keeps_dc else model
        if constraint is None:
            return model
        return made_passive(
            model, EnforcementProblem(target, constraint, task.problem.region, keeps_dc, keeps_poles=True)
        )

    models = []
    for number, shares in enumerate(interpolant.weights(places), 1):
        report(f"fitting grid point {number} of {len(places)}", len(poles))
        models.append(model_at(shares))
    return _on_grid(dict(zip(family.names, axes, strict=True)), poles.all, models)


def _on_grid(grid: dict[str, RealArray], poles: ComplexArray, models: list[Model]) -> ParametricModel:
    # The guarantees rest on this, so it is checked and not assumed.
    if not all(isinstance(each, PoleResidueModel) and np.array_equal(each.poles, poles) for each in models):
        raise FitError("the poles moved between two values of the parameters")

    def table(name: str) -> Array:
        arrays = np.array([getattr(model, name) for model in models])
        return arrays.reshape(*map(len, grid.values()), *arrays.shape[1:])

    proportional = None if models[0].proportional is None else table("proportional").real
    return ParametricModel(grid, poles.copy(), table("residues"), table("D").real, proportional)
