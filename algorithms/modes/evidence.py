"""Whether the data support a pole.

With weights that make the noise's variance 1, twice the cost is χ² distributed. A pole's evidence is the rise of χ²
when it is left out and the other residues are fitted again: a likelihood ratio test. A supported pole has more evidence
than noise can give, also without the samples on its peak, and the data fix its place to a small part of its bandwidth.
"""

from functools import cached_property

import numpy as np

from ..arrays import Array, RealArray
from ..models.samples import Samples
from .linearization import Linearization
from .residual_noise import ResidualNoise
from .standard_errors import Variances, local_variance_factors, pole_variances

_LOG_ODDS = 5.0  # noise passes the test in under e⁻⁵ of all fits
_DETERMINED = 0.2  # the largest standard error of a supported pole, over its `Poles.resolution`
_CLEAR = 100.0  # times the evidence needed: a pole with so much is no accident of the noise
_SLIGHT = 0.03  # of the response: a broad term this small corrects the background, and is no mode


class Evidence:
    """What the data say of each pole of a `fit` whose weights suit the `noise`.

    Attributes
    ----------
    whole : ndarray, shape (poles,)
        The rise of χ².
    needed : float
        What noise hardly gives a pole, although the fit could put it at any sample. χ² with k degrees of freedom
        exceeds k + 2 √(k x) + 2 x with a probability below e⁻ˣ (Laurent and Massart, Annals of Statistics 28, 2000).
    """

    def __init__(self, fit: Linearization, noise: ResidualNoise) -> None:
        self.fit = fit
        self.noise = noise
        self.local_factors = local_variance_factors(fit, noise)
        self._gains = _gains(fit) / np.maximum(self.local_factors, 1)[:, None]
        self.whole = self._gains.sum(axis=1)
        entries, samples = fit.residual.shape
        unknowns = 2 * entries + 2
        x = np.log(samples) + _LOG_ODDS
        self.needed = float(unknowns + 2 * np.sqrt(unknowns * x) + 2 * x)

    @cached_property
    def without_peak(self) -> RealArray:
        """The evidence without a pole's best sample, or the nearest two if it is narrower than their spacing.

        A true mode still shows in its skirts. A pole that fits an outlier does not.
        """
        fit = self.fit
        evidence = self.whole - self._gains.max(axis=1)
        omega = fit.samples.omega
        is_narrow = np.abs(fit.poles.values.real) < fit.poles.resolution(omega) / 2
        is_narrow &= fit.poles.is_resonant & fit.poles.are_within(omega) & (evidence > self.needed)
        after = np.searchsorted(omega, fit.poles.values[is_narrow].imag).clip(1, len(omega) - 1)
        stays = ~np.isin(np.arange(len(omega)), [after - 1, after])
        if is_narrow.any() and stays.sum() > len(fit.poles.owner) + 2:
            samples = Samples(omega[stays], fit.samples.values[stays])
            skirts = _gains(Linearization(samples, fit.poles, fit.weights[:, stays], fit.proportional))
            evidence[is_narrow] = (skirts.sum(axis=1) / np.maximum(self.local_factors, 1))[is_narrow]
        return evidence

    @cached_property
    def is_background(self) -> Array:
        """Whether a pole makes no peak and is a slight correction everywhere, as for a mode outside the band."""
        fit = self.fit
        sizes = np.linalg.norm(fit.residues, axis=1)[:, None] / np.abs(
            fit.samples.s - fit.poles.values[:, None]
        )
        is_slight = np.all(sizes < _SLIGHT * np.linalg.norm(fit.samples.columns, axis=1), axis=1)
        return is_slight & ~fit.poles.is_resonant & (self.whole < _CLEAR * self.needed)

    @cached_property
    def own_size(self) -> RealArray:
        """The χ² of each pole's term, which is its evidence if no other term can stand in for it."""
        distances = np.abs(self.fit.samples.s - self.fit.poles.values[:, None])
        return 2 * np.sum((np.abs(self.fit.residues) ** 2 @ self.fit.weights**2) / distances**2, axis=1)

    @cached_property
    def variances(self) -> Variances:
        """Those of the maximum likelihood fit."""
        return pole_variances(self.fit, self.noise, self.local_factors)

    @cached_property
    def is_determined(self) -> Array:
        poles = self.fit.poles
        # Crowded peaks blur each other, but one that towers over the noise is there all the same.
        is_clear_peak = poles.is_resonant & (self.own_size > _CLEAR * self.needed)
        limit = np.where(is_clear_peak, 1, _DETERMINED) * poles.resolution(self.fit.samples.omega)
        return np.maximum(*self.variances) <= limit**2

    @property
    def is_supported(self) -> Array:
        return (self.without_peak > self.needed) & self.is_determined & ~self.is_background


def _gains(fit: Linearization) -> RealArray:
    """The evidence of each pole (rows) from each sample (columns)."""
    gains = np.zeros((len(fit.poles.values), len(fit.samples.omega)))
    for each in fit.projections:
        residual = each.residual.view(complex)
        for pole, gain in enumerate(gains):
            own = np.flatnonzero(fit.poles.owner == pole)
            # These columns of T point to the part of the pole's fractions that no other term can supply.
            inverse = np.linalg.pinv(each.T[:, own])
            lost = (each.coefficients[:, own] @ (inverse @ each.Q)).view(complex)
            gain += 2 * np.sum((lost.conj() * (lost + 2 * residual)).real, axis=0)
    return gains
