"""Weights under which least squares serves the relative errors of the readings, as well as the absolute ones."""

import numpy as np

from ..arrays import RealArray
from ..memoization import memoized
from ..models.network import Network
from ..models.samples import Samples
from ..parameters import DEFAULT_TOL, RTOL_PER_TOL
from .readings import Readings, gradients, readings_of
from .target import Target

# Each entry with weights of its own costs a factorization. With more entries than this, a sample has one weight.
_MOST_WEIGHTED_ENTRIES = 64
# Nor are they worth their cost while one weight asks no entry for more than this many times what it needs.
_TOLERABLE_SURPLUS = 10.0
_FEW_GROUPS = 6  # of entries with equal weights, as in a 3-port; of more, those that are alike are merged
_ALIKE = 3.0  # the largest ratio of their weights


@memoized
def default_relative_target(samples: Samples, network: Network | None, proportional: bool) -> Target:
    """The problem of `weight=relative`, which is that of the default tolerances."""
    readings = readings_of(samples, network)
    return relative_target(samples, readings, DEFAULT_TOL, RTOL_PER_TOL * DEFAULT_TOL, proportional)


def relative_target(
    samples: Samples,
    readings: Readings,
    tol: float,
    rtol: float,
    proportional: bool,
    least: RealArray | float = 1.0,
    emphasis: RealArray | float = 1.0,
    by_entry: bool = True,
) -> Target:
    """Weights under which an error of `tol` is about the most that `tol` and `rtol` allow.

    A reading j of a network changes by sⱼ lⱼ δH rⱼᵀ, where sⱼ is its sensitivity and lⱼ and rⱼ are unit rows. It is
    sensitive in that one direction, such as the common mode of a power plane, and a weight on the others would only
    spend poles on them. So the ports are rotated by a fixed real V, and the entry (a, b) of Vᵀ H V gets the weight

        max over j of  gⱼ |(lⱼ V)ₐ| |(rⱼ V)_b|,  where gⱼ = tol sⱼ / (the relative error that is allowed).

    Parameters
    ----------
    least : ndarray of shape (samples,), or float
        The weights that serve `tol`. No weight is below them.
    emphasis : ndarray of shape (samples, readings), or float
        A factor on the gⱼ.
    by_entry : bool
        False gives each sample one weight, which is faster.
    """
    gains = tol * readings.sensitivity / readings.allowed(rtol) * emphasis
    floor = np.broadcast_to(least, len(gains))[:, None]
    shared = Target(samples, np.maximum(gains, floor).max(axis=1), proportional)
    if not by_entry or not 1 < samples.columns.shape[1] <= _MOST_WEIGHTED_ENTRIES:
        return shared
    weights, rotation = _by_direction(samples, readings.network, gains) if readings.network else (gains, None)
    weights = np.maximum(weights, floor)
    if (shared.weights <= _TOLERABLE_SURPLUS * weights.min(axis=1)).all():
        return shared
    return Target.weighted(samples, _merged(weights), proportional, rotation)


def _merged(weights: RealArray) -> RealArray:
    """Columns that are alike get the largest of their weights, and so share a factorization."""
    if len({column.tobytes() for column in weights.T}) <= _FEW_GROUPS:
        return weights
    groups: list[list[int]] = []
    for entry in np.argsort(-np.log(weights).sum(axis=0), kind="stable").tolist():
        for group in groups:
            together = weights[:, [*group, entry]]
            if (together.max(axis=1) <= _ALIKE * together.min(axis=1)).all():
                group.append(entry)
                break
        else:
            groups.append([entry])
    merged = np.empty_like(weights)
    for group in groups:
        merged[:, group] = weights[:, group].max(axis=1, keepdims=True)
    return merged


def _by_direction(samples: Samples, network: Network, gains: RealArray) -> tuple[RealArray, RealArray]:
    """The weights of the entries of Vᵀ H V, and the matrix that takes the entries of H to them."""
    left, right = (
        rows / np.linalg.norm(rows, axis=2, keepdims=True) for rows in gradients(samples.values, network)
    )
    # The principal axes of the sensitive directions. The fourth power lets the most sensitive one lie on an axis.
    stressed = (left * (gains[:, :, None] / gains.max(initial=1e-300)) ** 2).reshape(-1, left.shape[2])
    V = np.linalg.eigh((stressed.conj().T @ stressed).real)[1]
    weights = (gains[:, :, None, None] * np.abs(left @ V)[..., None] * np.abs(right @ V)[:, :, None]).max(
        axis=1
    )
    # Equal weights on (a, b) and (b, a) halve the cost, and keep the model of reciprocal data reciprocal.
    weights = np.maximum(weights, weights.swapaxes(1, 2))
    return weights.reshape(len(gains), -1), np.kron(V.T, V.T)
