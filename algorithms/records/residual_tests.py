"""Signs of feedback and of nonlinearity in what a linear model leaves of a record."""

from typing import Any

import numpy as np

from ..arrays import ComplexArray, IntArray, RealArray
from .spectra import Spectra, lines_of, local_mean, power_of

_LAGS = 16
_BIAS = 5e-3  # of the output's RMS
_RARE = 9.0  # chance passes the test with a probability below exp(−9)
_SIGNIFICANT = 6.0  # standard deviations of a statistic that is only roughly Gaussian
_BAND = 32  # lines over which the dynamics of a distortion count as constant
NEGLIGIBLE = 1e-3  # of the output's RMS


def suggests_feedback(spectra: Spectra, residual: ComplexArray) -> bool:
    """Whether the input follows earlier values of the residual, which it cannot do in an open loop.

    With both whitened, their correlation at each lag is then a standard normal variable.
    """
    # A band-limited response rings a little before its cause, so a slight correlation means nothing.
    lines, _, experiments = residual.shape
    least = (
        _BIAS**2 * 2 * lines * experiments * np.sum(np.abs(spectra.Y) ** 2) / np.sum(np.abs(residual) ** 2)
    )
    U, E = (
        each / np.sqrt(local_mean(power_of(each), 1) + 1e-300)[:, :, None] for each in (spectra.U, residual)
    )
    cross = U @ E.conj().mT
    variance = np.sum(np.abs(cross) ** 2, axis=0) / 2

    def summed_squares(lags: IntArray) -> RealArray:
        """Up to each lag, for the pair of channels that has most."""
        correlations = np.array(
            [np.tensordot(np.exp(1j * lag * spectra.omega), cross, 1).real for lag in lags]
        )
        return np.asarray(np.cumsum(correlations**2 / variance, axis=0).max(axis=(1, 2)))

    lags = np.arange(1, _LAGS + 1)
    chance = lags + 2 * np.sqrt(lags * _RARE) + 2 * _RARE  # Laurent and Massart's bound on the tail of χ²
    # A pilot that is too small leaves correlation at lags of both signs.
    return bool((summed_squares(lags) > np.maximum(chance, max(least, summed_squares(-lags)[-1]))).any())


def distortion_of(u: RealArray, y: RealArray, spectra: Spectra, residual: ComplexArray) -> float:
    """The RMS of what follows the squares and cubes of the signals, over the output's; 0 unless it is significant.

    In each band the residual is regressed on them, beside the input and a constant for the transient.
    """
    count = len(residual) // _BAND * _BAND
    if not count or _is_negligible(residual, spectra) or not _has_many_levels(u):
        return 0.0
    # The noise of the measured output would correlate with its own cube.
    linear = y - np.fft.irfft(np.insert(residual, 0, 0, axis=0), len(y), axis=0, norm="ortho")
    distortion = 0.0
    for output in range(y.shape[1]):
        sources = [linear[:, [output]], u.sum(axis=1, keepdims=True)]
        powers = [lines_of(power) for each in sources for power in (each * each, each * each * each)]
        columns = np.concatenate([np.ones_like(powers[0]), spectra.U, *powers, residual[:, [output]]], axis=1)
        R: Any = np.linalg.qr(columns[:count].mT.reshape(count // _BAND, -1, columns.shape[1]), "r")
        explained, left = np.sum(np.abs(R[:, -5:-1, -1]) ** 2, axis=1), np.abs(R[:, -1, -1]) ** 2 + 1e-300
        freedom = _BAND * y.shape[2] - columns.shape[1] + 1
        # For noise alone, explained / left is the ratio of two gamma variables, of shapes 4 and `freedom`.
        chance = 4 / max(freedom - 1, 1)
        if np.mean(np.minimum(explained / left / chance, 10) - 1) > _SIGNIFICANT * 0.6 / np.sqrt(len(R)):
            share = max(np.sum(explained - chance * left), 0) / np.sum(np.abs(spectra.Y[:, output]) ** 2)
            distortion = max(distortion, float(np.sqrt(share)))
    return distortion if distortion > NEGLIGIBLE else 0.0


def _has_many_levels(u: RealArray) -> bool:
    """Kurtosis less squared skewness is 1 for two levels, and large for a hit. Their powers show only the noise."""
    values = u.sum(axis=1) - u.sum(axis=1).mean()
    squares = values**2
    variance = squares.mean() + 1e-300
    return bool(1.2 < np.mean(squares**2) / variance**2 - np.mean(squares * values) ** 2 / variance**3 < 10)


def _is_negligible(residual: ComplexArray, spectra: Spectra) -> bool:
    """Of computed records, the residual is the pilot's own smooth error, to which no statistics apply."""
    return bool(np.linalg.norm(residual) < NEGLIGIBLE * np.linalg.norm(spectra.Y))
