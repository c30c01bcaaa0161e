"""Smooth interpolation between the members of a family, and a grid on which straight lines follow it.

An interpolant here is linear in the data: the response at θ is Σₘ wₘ(θ) Hₘ. On a full grid of members it is a tensor
product of splines. Each parameter's degree, and whether its logarithm is used, is chosen by leave-one-out
cross-validation. Members that are scattered in two parameters get thin-plate or cubic radial basis functions.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RBFInterpolator, make_interp_spline

from ..arrays import Array, ComplexArray, RealArray
from ..numerics.least_squares import as_real

# Each with a factor on its error: a later one is chosen only if it is clearly better.
_DEGREES = {3: 1.0, 5: 1.25, 1: 1.05}
_KERNELS = {"cubic": 1.0, "thin_plate_spline": 1.05}
_MOST_LEFT_OUT = 24
_LOGARITHMIC_SPAN = 2.0  # a smaller ratio of the ends is nearly linear anyway
_WIDE_SPAN = 10.0  # from here on the logarithm is preferred, where cross-validation cannot tell
_MOST_NODES = {1: 129, 2: 450}  # by the number of parameters; each is a passivity enforcement
_FIRST_SCATTERED_NODES = 5
# Leaving a member out doubles a gap, which makes a cubic's error about ten times that between two members.
_SHARE_OF_LEFT_OUT_ERROR = 1 / 40


class _Spline(NamedTuple):
    degree: int
    is_logarithmic: bool

    def weights(self, knots: RealArray, values: RealArray) -> RealArray:
        """With shape (values, knots)."""
        if self.is_logarithmic:
            knots = np.log(knots)
            values = np.log(values)
        degree = min(self.degree, len(knots) - 1)
        ends = np.repeat(knots[[0, -1]], degree + 1) if degree == len(knots) - 1 else None
        return make_interp_spline(knots, np.eye(len(knots)), degree, t=ends)(values)


def _some(indices: Array) -> Array:
    return indices[:: -(-len(indices) // _MOST_LEFT_OUT) or 1]


def _rms(rows: list[RealArray]) -> float:
    return float(np.sqrt(np.mean([np.sum(row**2, axis=-1) for row in rows]))) if rows else 0.0


def _best_spline(knots: RealArray, features: RealArray) -> tuple[_Spline, float]:
    """And its leave-one-out error. `features` has a first axis along the knots."""
    span = knots[-1] / knots[0] if knots[0] > 0 else 0.0
    scales = [False] if span < _LOGARITHMIC_SPAN else [span >= _WIDE_SPAN, span < _WIDE_SPAN]
    errors = {}
    for is_logarithmic, degree in product(scales, _DEGREES):
        spline = _Spline(degree, bool(is_logarithmic))
        misses = []
        for k in _some(np.arange(1, len(knots) - 1)):
            weights = spline.weights(np.delete(knots, k), knots[k : k + 1])[0]
            misses.append(np.tensordot(weights, np.delete(features, k, axis=0), 1) - features[k])
        errors[spline] = _rms(misses)
    best = min(errors, key=lambda each: errors[each] * _DEGREES[each.degree])
    return best, errors[best]


def is_full_grid(points: RealArray) -> bool:
    return len(points) == np.prod([len(np.unique(column)) for column in points.T])


def inner_members(points: RealArray) -> Array:
    """The indices of the scattered members that the others surround."""
    from scipy.spatial import ConvexHull

    corners = ConvexHull((points - points.min(axis=0)) / np.ptp(points, axis=0)).vertices
    return np.setdiff1d(np.lexsort(points.T), corners, assume_unique=True)


class Interpolant:
    """The interpolant of members at distinct `points`, of shape (members, parameters).

    `values` has shape (members, …). Scattered points must not all lie on one line.

    Attributes
    ----------
    left_out_error : float
        The RMS error on a member that is left out; 0 if none can be.
    """

    def __init__(self, points: RealArray, values: ComplexArray) -> None:
        self._points = points
        self._axes = [np.unique(column) for column in points.T]
        rows = as_real(np.ascontiguousarray(values.reshape(len(values), -1)))
        # The norm of a combination of these short rows is the RMS of that combination of the members.
        self._features = np.asarray(np.linalg.qr(rows.T, mode="r")).T / np.sqrt(values[0].size)
        self.weights: Callable[[RealArray], RealArray]  # from (places, parameters) to (places, members)
        self.weights, self.left_out_error = self._splines() if is_full_grid(points) else self._radial_basis()

    def _splines(self) -> tuple[Callable[[RealArray], RealArray], float]:
        indices = [
            np.searchsorted(axis, column) for axis, column in zip(self._axes, self._points.T, strict=True)
        ]
        table = np.empty((*map(len, self._axes), self._features.shape[1]))
        table[tuple(indices)] = self._features
        chosen = [_best_spline(axis, np.moveaxis(table, k, 0)) for k, axis in enumerate(self._axes)]

        def weights(places: RealArray) -> RealArray:
            factors = [
                spline.weights(self._axes[k], places[:, k])[:, indices[k]]
                for k, (spline, _) in enumerate(chosen)
            ]
            return np.prod(factors, axis=0)

        return weights, max(error for _, error in chosen)

    def _radial_basis(self) -> tuple[Callable[[RealArray], RealArray], float]:
        is_logarithmic = [0 < _WIDE_SPAN * axis[0] <= axis[-1] for axis in self._axes]

        def in_unit_square(places: RealArray) -> RealArray:
            both = np.vstack([self._points, places])
            both[:, is_logarithmic] = np.log(both[:, is_logarithmic])
            members = both[: len(self._points)]
            return (both[len(self._points) :] - members.min(axis=0)) / np.ptp(members, axis=0)

        centres = in_unit_square(self._points)
        errors = {}
        for kernel in _KERNELS:
            misses = []
            for k in _some(inner_members(centres)):
                others = RBFInterpolator(
                    np.delete(centres, k, 0), np.delete(self._features, k, 0), kernel=kernel
                )
                misses.append(others(centres[k : k + 1])[0] - self._features[k])
            errors[kernel] = _rms(misses)
        best = min(errors, key=lambda kernel: errors[kernel] * _KERNELS[kernel])
        cardinal = RBFInterpolator(centres, np.eye(len(centres)), kernel=best)
        return lambda places: cardinal(in_unit_square(places)), errors[best]

    def fine_grid(self, goal: float) -> list[RealArray]:
        """The values of each parameter between which straight lines follow the interpolant to an RMS error of `goal`.

        The worst interval is halved, until the goal is met, or further halving is lost in the interpolant's own error.
        """
        goal = max(goal, _SHARE_OF_LEFT_OUT_ERROR * self.left_out_error)
        most = _MOST_NODES[len(self._axes)]
        axes = list(self._axes)
        if not is_full_grid(self._points) and np.prod([len(axis) for axis in axes]) > most / 2:
            axes = [
                np.quantile(axis, np.linspace(0, 1, min(len(axis), _FIRST_SCATTERED_NODES))) for axis in axes
            ]
        most = max(most, 2 * len(self._points))
        while np.prod([len(axis) for axis in axes]) < most:
            errors = [self._chord_errors(axes, k) for k in range(len(axes))]
            k = int(np.argmax([each.max() for each in errors]))
            if errors[k].max() <= goal:
                break
            worst = errors[k].argmax()
            axes[k] = np.insert(axes[k], worst + 1, axes[k][worst : worst + 2].mean())
        return axes

    def _chord_errors(self, axes: list[RealArray], k: int) -> RealArray:
        """At the middle of each interval of parameter k, the largest over the other parameter."""

        def features_at(values: RealArray) -> RealArray:
            varied = [*axes[:k], values, *axes[k + 1 :]]
            table = (self.weights(grid_points(varied)) @ self._features).reshape(*map(len, varied), -1)
            return np.moveaxis(table, k, 0)

        ends = features_at(axes[k])
        deviations = features_at((axes[k][1:] + axes[k][:-1]) / 2) - (ends[1:] + ends[:-1]) / 2
        return np.linalg.norm(deviations, axis=-1).reshape(len(deviations), -1).max(axis=1)


def grid_points(axes: list[RealArray]) -> RealArray:
    """With shape (points, parameters); the last parameter varies fastest."""
    return np.array(list(product(*axes)))
