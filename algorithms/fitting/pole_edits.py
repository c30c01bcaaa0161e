"""Adding poles where the error is, and dropping those that do least."""

import numpy as np

from ..arrays import Array, RealArray
from ..models.poles import PoleSet
from ..regions.geometry import reflect_inside
from ..regions.region import Region
from .linear_fit import LinearFit, Projection
from .pole_descent import ROUGH_STALL, improve_poles
from .regularized_fit import MAX_RELOCATED_POLES, RegularizedFit
from .relocation import relocate
from .target import Target

_NO_REALS = np.empty(0)
_NO_PAIRS = np.empty(0, complex)
_NEGLIGIBLE = 0.1  # of the cost: responses that are no larger together can hardly move the poles
FEW_POLES = 24  # up to here, it pays to choose a single pole with care
_SLOW_PROGRESS = 0.95  # relocation converges linearly near its end, where descent is the faster


def pairs_at_the_error(residual: Array, omega: RealArray, count: int) -> PoleSet:
    """`count` new pairs for a residual of shape (entries, samples).

    The band is cut into parts with equal shares of the squared error. Each part gets a pair that is about as wide.
    """
    energy = np.sum(residual.real**2 + residual.imag**2, axis=0)
    shares = np.cumsum(energy + 1e-300)
    quantiles = (np.arange(count)[:, None] + np.array([0.3, 0.5, 0.7])) / count
    low, middle, high = np.interp(quantiles * shares[-1], shares - energy / 2, omega).T
    spacing = np.interp(middle, omega, np.gradient(omega))
    # Pairs that fall on one sample get different widths.
    widths = np.maximum((high - low) / 4, spacing / 2) * (1 + np.arange(count) / count)
    return PoleSet(_NO_REALS, -widths + 1j * np.maximum(middle, spacing))


def most_useful(fit: LinearFit, order: int, affordable: float = np.inf) -> PoleSet:
    """Backward elimination, down to `order` poles or one less, or until a pole would raise the cost by `affordable`.

    Without the coefficients c of a pole, the cost rises by cᵀ V⁻¹ c, where V is their block of the covariance
    (ΦᵀΦ)⁻¹ of the basis Φ. The pole with the least rise is dropped, and the covariance is updated.
    """
    poles = fit.poles
    reals = len(poles.real)
    first = np.arange(len(poles.distinct))
    second = np.where(first < reals, first, first + len(poles.upper))
    eliminations = [_Elimination(each, first, second) for each in fit.projections]
    kept = np.ones(len(first), bool)
    left = len(poles)
    while left > order:
        per_pole = np.where(
            kept, sum(each.losses() for each in eliminations) / np.where(first < reals, 1, 2), np.inf
        )
        if per_pole[least := int(per_pole.argmin())] > affordable:
            break
        kept[least] = False
        for term in sorted({int(first[least]), int(second[least])}):
            for each in eliminations:
                each.hold_at_zero(term)
            left -= 1
    return poles.select(kept)


class _Elimination:
    """A least squares solution with ever more terms held at zero. A pole's terms are `first` and `second`.

    The covariance is never updated as a whole: of each change V ← V − v uᵀ, only v and u are kept.
    """

    def __init__(self, projection: Projection, first: Array, second: Array) -> None:
        self._first = first
        self._second = second
        self._coefficients = projection.coefficients.copy()
        V = self._covariance = projection.space.T.T @ projection.space.T
        self._variances = V.diagonal().copy()
        self._couplings = V[first, second]
        self._columns, self._shares = np.empty((2, *V.shape))
        self._count = 0

    def hold_at_zero(self, term: int) -> None:
        column = self._covariance[term] - self._shares[: self._count, term] @ self._columns[: self._count]
        share = column / (column[term] or 1)
        self._coefficients -= np.outer(self._coefficients[:, term], share)
        self._variances -= column * share
        self._couplings -= column[self._first] * share[self._second]
        self._columns[self._count] = column
        self._shares[self._count] = share
        self._count += 1

    def losses(self) -> RealArray:
        """cᵀ V⁻¹ c of each pole."""
        a = self._variances[self._first]
        b = self._couplings
        c = self._variances[self._second]
        x = self._coefficients[:, self._first]
        y = self._coefficients[:, self._second]
        with np.errstate(all="ignore"):
            of_second = np.sum((y - x * b / a) ** 2, axis=0) / (c - b**2 / a)
            losses = np.sum(x**2, axis=0) / a + np.where(self._first == self._second, 0, of_second)
        return np.nan_to_num(np.abs(losses))


def with_a_real_pole(fit: RegularizedFit, region: Region) -> RegularizedFit:
    """The best of four places across the band."""
    omega = fit.data.samples.omega
    places = np.geomspace(omega[omega > 0][0], 2 * omega[-1], 4)
    singles = (reflect_inside(region, PoleSet(np.array([-place]), _NO_PAIRS)) for place in places)
    return min((fit.refitted(fit.poles + single) for single in singles), key=lambda each: each.score)


def without_one_pole(fit: RegularizedFit, region: Region) -> RegularizedFit:
    """The best, after a short descent, of three ways to lose one pole.

    The least useful goes, which may be a pair that leaves room for a real pole; or two real poles that are neighbours
    become one; or a pair that is nearly real does. Elimination alone cannot see that one pole would do for two.
    """
    real, upper = np.sort(fit.poles.real), fit.poles.upper
    fewer = fit.refitted(most_useful(fit, len(fit.poles) - 1))
    trials = [fewer if len(fewer.poles) == len(fit.poles) - 1 else with_a_real_pole(fewer, region)]
    merged = []
    if len(real) > 1:
        first = int(np.argmin(np.diff(real) / (np.abs(real[1:]) + np.abs(real[:-1]) + 1e-300)))
        middle = np.sign(real[first]) * np.sqrt(np.abs(real[first] * real[first + 1]))
        merged.append(PoleSet(np.append(np.delete(real, [first, first + 1]), middle), upper))
    if (
        len(upper)
        and np.abs(upper.real)[flattest := np.argmin(upper.imag / np.abs(upper))] > upper.imag[flattest] / 2
    ):
        merged.append(PoleSet(np.append(real, upper[flattest].real), np.delete(upper, flattest)))
    trials += [fit.refitted(reflect_inside(region, poles)) for poles in merged]
    return min((refined(each, region, 2 * bool(merged)) for each in trials), key=lambda each: each.score)


def resized(fit: RegularizedFit, order: int, region: Region, data: Target | None = None) -> RegularizedFit:
    """With exactly `order` poles: the most useful ones, or all of them and new ones where the error is.

    The result is a fit of `data`, if that is given.
    """
    if len(fit.poles) > order:
        is_small = order <= FEW_POLES
        fit = fit.refitted(most_useful(fit, order + is_small), data)
        if len(fit.poles) > order:
            return without_one_pole(fit, region)
    if pairs := (order - len(fit.poles)) // 2:
        added = pairs_at_the_error(fit.data_residual, fit.data.samples.omega, pairs)
        fit = fit.refitted(fit.poles + reflect_inside(region, added), data)
    if data and fit.data is not data:
        fit = fit.refitted(fit.poles, data)
    return fit if len(fit.poles) == order else with_a_real_pole(fit, region)


def relocated(fit: RegularizedFit, region: Region, most: int) -> RegularizedFit:
    """The best of at most `most` relocations of vector fitting. They end when the error falls slowly."""
    best = fit
    for count in range(most if len(fit.poles) <= MAX_RELOCATED_POLES else 0):
        fit = fit.refitted(reflect_inside(region, relocate(fit, relaxed=True, negligible=_NEGLIGIBLE).zeros))
        is_slow = fit.score > _SLOW_PROGRESS * best.score
        best = min(best, fit, key=lambda each: each.score)
        if (is_slow and count) or not np.isfinite(fit.score):
            break
    return best


def refined(fit: RegularizedFit, region: Region, steps: int, stall: float = ROUGH_STALL) -> RegularizedFit:
    """After some steps of variable projection, if they help."""
    if len(fit.poles) > MAX_RELOCATED_POLES or not steps:
        return fit
    return min(
        fit,
        improve_poles(fit.refitted(fit.poles), region, steps, stall),
        key=lambda each: each.score,
    )


def optimized(fit: RegularizedFit, region: Region, descent_steps: int) -> RegularizedFit:
    return refined(relocated(fit, region, most=4), region, descent_steps)
