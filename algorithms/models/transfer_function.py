"""A model of one entry as zeros, poles and gain, and as a ratio of polynomials.

    H(s) = gain Π (s − zeros) / Π (s − poles) = polyval(num, s) / polyval(den, s)

Either form can lose all accuracy, the second from a few tens of poles on. So each is checked against the model.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from .model import Model

ACCURACY = 1e-6  # relative, at every frequency that is checked
_FLOOR = 1e-6  # of the median magnitude. In a notch below it, the model's own rounding would count as error.
_MOST_POLES = 500  # the zeros are an eigenvalue problem of this size
_NEWTON_STEPS = 3


class ZerosAndGain(NamedTuple):
    zeros: ComplexArray
    gain: float | complex


class TransferFunction:
    """The two forms of a model with one input and one output, to be accurate at `omega` and at its resonances."""

    def __init__(self, model: Model, omega: RealArray) -> None:
        self._model = model
        peaks = model.poles.imag + model.poles.real
        s = 1j * np.append(omega, peaks[(peaks > omega[0]) & (peaks < omega[-1])])
        with np.errstate(all="ignore"):
            response = model(s)[:, 0, 0]
        is_usable = np.isfinite(response) & (response != 0)
        self._s = s[is_usable]
        self._response = response[is_usable]

    def zeros_and_gain(self) -> ZerosAndGain | None:
        """None if they would not be accurate, or the gain is beyond the range of a float."""
        if len(self._model.poles) > _MOST_POLES or not len(self._s):
            return None
        with np.errstate(all="ignore"):
            computed = self._model.zeros
            candidates = [self._with_gain(zeros) for zeros in (computed, self._polished(computed))]
        best, error = min(candidates, key=lambda each: each[1])
        # Where the numerator has a lower degree, rounding leaves zeros far out. Together they change nothing.
        sizes = np.abs(best.zeros)
        for limit in np.sort(sizes[sizes > np.abs(self._s).max()]):
            with np.errstate(all="ignore"):
                fewer, error_without = self._with_gain(best.zeros[sizes < limit * (1 - 1e-9)])
            if error_without <= ACCURACY:
                return fewer
        return best if error <= ACCURACY else None

    def coefficients(self, factored: ZerosAndGain) -> tuple[Array, Array] | None:
        """`num` and `den`, from the highest power of s down. None if they would not be accurate."""
        with np.errstate(all="ignore"):
            num = factored.gain * np.atleast_1d(np.poly(factored.zeros))
            den = np.atleast_1d(np.poly(self._model.poles))
            if self._model.is_real:
                num = num.real
                den = den.real
            error = self._error(np.polyval(num, self._s) / np.polyval(den, self._s))
        return (num, den) if error <= ACCURACY else None

    def _with_gain(self, zeros: ComplexArray) -> tuple[ZerosAndGain, float]:
        # In logarithms, because the products overflow long before their ratio does.
        logarithms = np.log(self._s[:, None] - zeros).sum(axis=1)
        logarithms -= np.log(self._s[:, None] - self._model.poles).sum(axis=1)
        typical = np.argsort(np.abs(self._response))[3 * len(self._s) // 4]
        gain = np.exp(np.log(self._response[typical]) - logarithms[typical])
        gain = gain.real if self._model.is_real else gain
        return ZerosAndGain(zeros, gain), self._error(np.exp(np.log(gain + 0j) + logarithms))

    def _polished(self, zeros: ComplexArray) -> ComplexArray:
        """Newton's method on the partial fractions: eigenvalues many decades below the largest have few digits."""
        if (fractions := self._model.partial_fractions()) is None:
            return zeros
        poles, residues = fractions
        slope = 0 if self._model.proportional is None else self._model.proportional.item()
        upper = zeros[zeros.imag >= 0] if self._model.is_real else zeros
        is_real = (upper.imag == 0) & self._model.is_real
        for _ in range(_NEWTON_STEPS):
            derivative = slope - (residues.ravel() / (upper[:, None] - poles) ** 2).sum(axis=1)
            step = self._model(upper)[:, 0, 0] / derivative
            upper = upper - np.where(np.isfinite(step), np.where(is_real, step.real, step), 0)
        polished = np.append(upper, upper[~is_real].conj()) if self._model.is_real else upper
        return polished[np.lexsort((polished.imag, np.abs(polished)))]

    def _error(self, response: ComplexArray) -> float:
        sizes = np.abs(self._response)
        errors = np.abs(response - self._response) / np.maximum(sizes, _FLOOR * np.median(sizes))
        return float(errors.max()) if np.isfinite(errors).all() else np.inf
