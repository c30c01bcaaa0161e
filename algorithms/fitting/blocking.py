"""A capacitor blocks at 0 Hz, though samples that start far above that cannot make a rational model do so."""

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..memoization import memoized
from ..models.network import Network
from ..models.samples import Samples

_SLOPE_ERROR = 0.15  # of the impedance, from −20 dB a decade
_MOST_LOSS = 0.3  # the real part's share of the impedance
_LOSSLESS = 0.01  # how far the mode that does not pass through the part may be from an open or a short
# The modes of a part's S-parameters: itself, or the sum and the difference of two ports.
_MODES = {1: np.ones((1, 1)), 2: np.array([[1, 1], [1, -1]]) / np.sqrt(2)}


@memoized
def with_blocking_sample(samples: Samples, network: Network) -> Samples | None:
    """With a sample at 0 Hz, if these are the S or Y of a capacitor: a one-port, or a part in series or in shunt."""
    _, outputs, ports = samples.values.shape
    first_octave = slice(int(np.searchsorted(samples.omega, 2 * samples.omega[0])) + 1)
    omega, values = samples.omega[first_octave], samples.values[first_octave]
    is_part = network.is_whole and network.parameter != "z" and outputs == ports and ports in _MODES
    if not (is_part and 0 < 2 * omega[0] <= omega[-1] <= 10 * omega[0]):
        return None
    at_dc = _of_s(omega, values * network.peak) if network.parameter == "s" else _of_y(omega, values)
    if at_dc is None:
        return None
    std = None if samples.std is None else np.concatenate([samples.std[:1], samples.std])
    return Samples(np.append(0, samples.omega), np.concatenate([[at_dc / network.peak], samples.values]), std)


def _of_y(omega: RealArray, Y: ComplexArray) -> RealArray | None:
    is_open = all(_is_capacitive(omega, 1 / (each + 1e-300)) for each in Y.diagonal(axis1=1, axis2=2).T)
    return np.zeros(Y.shape[1:]) if is_open else None


def _of_s(omega: RealArray, S: ComplexArray) -> RealArray | None:
    V = _MODES[S.shape[1]]
    modal = V @ S @ V
    reflections = modal.diagonal(axis1=1, axis2=2).T
    are_capacitive = np.array(
        [_is_capacitive(omega, (1 + each) / (1 - each + 1e-300)) for each in reflections]
    )
    limits = np.where(are_capacitive, 1, np.sign(reflections[:, 0].real))
    departures = np.abs(modal - np.diag(limits))
    departures[:, are_capacitive, are_capacitive] = 0
    return V @ np.diag(limits) @ V if are_capacitive.any() and departures.max() < _LOSSLESS else None


def _is_capacitive(omega: RealArray, impedance: ComplexArray) -> bool:
    """Whether ω Z is nearly a negative imaginary constant."""
    drift = np.ptp(np.log(np.abs(omega * impedance) + 1e-300)) / np.log(omega[-1] / omega[0])
    return bool(drift < _SLOPE_ERROR and (-impedance.imag > np.abs(impedance.real) / _MOST_LOSS).all())
