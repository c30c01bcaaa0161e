"""Real poles −aₖ that lie so close together that their residues can cancel. The aₖ are called rates."""

import numpy as np

from ..arrays import RealArray

_MOST_CANCELLATION = 1e5
_ROOM = 10.0  # for the steps after the fit, which move the poles a little
_BISECTIONS = 12


def cancellation(rates: RealArray) -> float:
    """How much larger than their sum the terms of a model with these poles can be, in the H2 norm.

    The distance of the fraction 1/(s + aₖ) from the span of the others is Πⱼ |aₖ − aⱼ| / (aₖ + aⱼ) of its norm, by
    Cauchy's determinant.
    """
    distances = np.abs(rates[:, None] - rates) / (rates[:, None] + rates) + np.eye(len(rates))
    return 1 / max(float(distances.prod(axis=1).min(initial=1)), 1e-300)


def held_apart(rates: RealArray, limits: RealArray) -> RealArray:
    """Within the limits, and with the least gap between their logarithms that keeps the `cancellation` allowed."""
    if cancellation(rates) <= _MOST_CANCELLATION:
        return rates
    low, high = np.log(limits)

    def spread(gap: float) -> RealArray:
        steps = gap * np.arange(len(rates))
        rest = np.log(np.sort(rates)) - steps
        rising = (np.maximum.accumulate(rest) + np.minimum.accumulate(rest[::-1])[::-1]) / 2
        return np.exp(rising.clip(low, high - steps[-1]) + steps).clip(*limits)

    narrow, wide = 0.0, min(1.0, (high - low) / len(rates))
    for _ in range(_BISECTIONS):
        gap = (narrow + wide) / 2
        narrow, wide = (narrow, gap) if cancellation(spread(gap)) <= _MOST_CANCELLATION else (gap, wide)
    return spread(wide)[np.argsort(np.argsort(rates))]


def are_crowded(rates: RealArray) -> bool:
    return cancellation(rates) > _ROOM * _MOST_CANCELLATION
