"""The weight of each value, which is the inverse of its allowed error.

The allowed error is what the tolerances ask of a value, but no less than its noise permits:

    a = max(λ min(tol, rtol / sensitivity), 4 σ).

λ is 1 while the tolerances are within reach. Otherwise it brings them to the size of the misfit, which is the error
that is not noise. So a fit that leaves only noise has λ = 0 and the weights 1/σ of maximum likelihood, and one that
leaves much more has the weights of the tolerances.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import RealArray
from ..memoization import memoized
from ..models.model import Model
from ..models.network import Network
from ..models.samples import Samples, response_at
from ..parameters import DEFAULT_TOL, RTOL_PER_TOL
from .noise import MOST_ENTRIES, NOISE_PEAKS, rms_of_entries
from .readings import Readings, gradients
from .target import Target, make_target
from .variance import OUTLIER

# Entries with weights of their own cost a factorization each. The number of those times the squared order is at most:
_MOST_WORK = 40_000
_ALIKE = (
    1.4,
    3.0,
    10.0,
)  # entries share weights that differ by the least of these factors that is affordable
_NO_NOISE = 1e-17  # of the peak
_QUIETEST = 0.01  # of the sample's largest σ, for an entry with none
_ONLY_NOISE = 1.2  # a mean of |residual / σ|² up to this needs no misfit to explain it


@dataclass(frozen=True, eq=False)
class AllowedErrors:
    """The terms of the formula above.

    Attributes
    ----------
    stated : Target
        The samples with the user's weights, by which `tol` is divided.
    std : ndarray of shape (samples, entries) or (samples, 1)
        σ.
    widening : float
        λ.
    readings : Readings or None
        What `rtol` holds.
    """

    stated: Target
    tol: float
    std: RealArray = field(default_factory=lambda: np.zeros((1, 1)))
    widening: float = 1.0
    readings: Readings | None = None
    rtol: float = np.inf

    @property
    def absolute(self) -> RealArray:
        """The allowed errors without the readings, in the shape of `std` or of the stated weights."""
        # An entry that is zero throughout has no noise, and must not take all the weight.
        std = np.maximum(self.std, _QUIETEST * self.std.max(axis=1, keepdims=True) * (self.std < _NO_NOISE))
        return np.maximum(self.widening * self.tol / (self.stated.value_weights + 1e-100), NOISE_PEAKS * std)

    def widened_for(self, model: Model) -> "AllowedErrors":
        """With the least λ under which the model's RMS error is a quarter of the allowed one, as that of noise is."""
        squares = self._squared_errors(model)
        widest = NOISE_PEAKS * self.stated.rms_error(model) / self.tol + 1e-100
        found = replace(self, widening=widest)
        # Halved as long as the noise explains the rest. At the last step, only the noise is left.
        for widening in [*(widest / 2.0 ** np.arange(1, 30)), 0.0]:
            narrower = replace(self, widening=float(widening))
            ratios = NOISE_PEAKS**2 * squares / (narrower.absolute**2 + 1e-200)
            if not np.mean(np.minimum(ratios, OUTLIER)) <= _ONLY_NOISE:
                break
            found = narrower
        return found

    def change_from(self, other: "AllowedErrors", model: Model) -> float:
        """The share of the model's weighted squared error that lies elsewhere under the other's weights.

        Noise counts even where the model has followed it.
        """
        squares = np.maximum(self._squared_errors(model), self.std**2) + 1e-200
        here, there = (squares / each.absolute**2 for each in (self, other))
        return float(np.abs(here / here.sum() - there / there.sum()).sum() / 2)

    def _squared_errors(self, model: Model) -> RealArray:
        samples = self.stated.samples
        errors = np.abs(response_at(model, samples) - samples.values).reshape(samples.columns.shape)
        return errors**2 if samples.columns.shape[1] <= MOST_ENTRIES else rms_of_entries(errors)[:, None] ** 2

    def target(self, order: float, emphasis: RealArray | float = 1.0) -> Target:
        """The least squares problem for a model of about this order. `emphasis` is a factor on each sample's weights.

        The weights are scaled so that a typical value, apart from what readings ask of it, keeps its stated weight.
        """
        samples = self.stated.samples
        allowed = self.absolute
        unit = float(np.median(allowed * self.stated.value_weights))
        most_groups = int(_MOST_WORK / max(order, 1) ** 2) if samples.columns.shape[1] <= MOST_ENTRIES else 1
        needs, rotation = self._needs_of_readings(allowed, by_entry=most_groups > 1)
        weights = unit * _shared(allowed, needs, most_groups)
        target = Target.weighted(samples, weights * np.reshape(emphasis, (-1, 1)), rotation=rotation)
        return replace(target, proportional=self.stated.proportional, constant=self.stated.constant)

    def _needs_of_readings(self, allowed: RealArray, by_entry: bool) -> tuple[RealArray, RealArray | None]:
        """The inverse of the error that the readings allow each value, and the `Target.rotation` of those values."""
        readings = self.readings
        if readings is None:
            return np.zeros((1, 1)), None
        gains = readings.sensitivity / readings.allowed(self.widening * self.rtol)
        if not by_entry:
            return gains.max(axis=1, keepdims=True), None
        if count := len(readings.members):
            of_members = gains.reshape(len(gains), count, -1).max(axis=2)
            return np.repeat(of_members, readings.samples.columns.shape[1] // count, axis=1), None
        of_ports, of_entries = np.split(gains, [readings.port_count], axis=1)
        if readings.network is None:
            return of_entries, None
        # A rotation mixes the entries, so it suits only those that are all allowed about the same error.
        may_rotate = not of_entries.size and (allowed.max(axis=1) <= _ALIKE[1] * allowed.min(axis=1)).all()
        needs, rotation = _by_direction(self.stated.samples, readings.network, of_ports, bool(may_rotate))
        return (np.maximum(needs, of_entries) if of_entries.size else needs), rotation


@memoized
def relative_target(samples: Samples, readings: Readings, proportional: bool) -> Target:
    """The problem of `weight=relative`, which is that of the default tolerances."""
    stated = make_target(samples, "uniform", proportional)
    return AllowedErrors(stated, DEFAULT_TOL, readings=readings, rtol=RTOL_PER_TOL * DEFAULT_TOL).target(
        order=40
    )


def _shared(allowed: RealArray, needs: RealArray, most_groups: int) -> RealArray:
    """The weights max(1 / allowed, needs), equal in each of at most `most_groups` groups of entries.

    A group has the RMS of its allowed errors, as noise adds in squares, and the largest of its needs.
    """
    allowed, needs = np.broadcast_arrays(allowed, needs)
    logarithms = np.log(np.maximum(1 / allowed, needs))
    # Asking an entry for somewhat more than the readings need costs few poles, whereas noise needs the right weights.
    if np.ptp(logarithms, axis=1).max() <= np.log(_ALIKE[-1]):
        logarithms = -np.log(allowed)
    groupings = (_alike(logarithms, np.log(ratio)) for ratio in _ALIKE if most_groups > 1)
    groups = next((each for each in groupings if len(each) <= most_groups), [list(range(allowed.shape[1]))])
    weights = np.empty(allowed.shape)
    for group in groups:
        weights[:, group] = np.maximum(1 / rms_of_entries(allowed[:, group]), needs[:, group].max(axis=1))[
            :, None
        ]
    return weights


def _alike(columns: RealArray, distance: float) -> list[list[int]]:
    """Groups of columns that are within this distance of each other in every row."""
    groups: list[list[int]] = []
    for index in np.argsort(-columns.sum(axis=0), kind="stable").tolist():
        near = (group for group in groups if np.ptp(columns[:, [*group, index]], axis=1).max() <= distance)
        if (group := next(near, None)) is None:
            groups.append([index])
        else:
            group.append(index)
    return groups


def _by_direction(
    samples: Samples, network: Network, gains: RealArray, may_rotate: bool
) -> tuple[RealArray, RealArray | None]:
    """The needs of the entries of Vᵀ H V, and the matrix that takes the entries of H to them.

    A reading j of a network changes by sⱼ lⱼ δH rⱼᵀ, where sⱼ is its sensitivity and lⱼ and rⱼ are unit rows. It is
    sensitive in that one direction, such as the common mode of a power plane, and a weight on the others would only
    spend poles on them. So the ports are rotated by a fixed real V, and the entry (a, b) of Vᵀ H V needs

        max over j of  gⱼ |(lⱼ V)ₐ| |(rⱼ V)_b|,  where gⱼ = sⱼ / (the relative error that is allowed).
    """
    left, right = (
        rows / np.linalg.norm(rows, axis=2, keepdims=True) for rows in gradients(samples.values, network)
    )
    # The principal axes of the sensitive directions. The fourth power lets the most sensitive one lie on an axis.
    stressed = (left * (gains[:, :, None] / gains.max(initial=1e-300)) ** 2).reshape(-1, left.shape[2])
    V = np.linalg.eigh((stressed.conj().T @ stressed).real)[1] if may_rotate else np.eye(left.shape[2])
    needs = (gains[:, :, None, None] * np.abs(left @ V)[..., None] * np.abs(right @ V)[:, :, None]).max(
        axis=1
    )
    # Equal weights on (a, b) and (b, a) halve the cost, and keep the model of reciprocal data reciprocal.
    needs = np.maximum(needs, needs.swapaxes(1, 2))
    return needs.reshape(len(gains), -1), np.kron(V.T, V.T) if may_rotate else None
