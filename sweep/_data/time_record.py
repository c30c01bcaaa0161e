"""`sweep.TimeRecord`."""

from dataclasses import dataclass

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class TimeRecord:
    """Inputs and outputs over time, as data for `sweep.fit` and `sweep.run`, or for their `validate`.

    The frequency response and its standard deviation are estimated from it; see docs/records.md.

    Parameters
    ----------
    u, y : array_like of float
        The inputs and the outputs, of shape (samples,), (samples, channels) or (samples, channels, experiments).
    fs : float
        The sample rate in Hz.

    Examples
    --------
    >>> u = np.random.default_rng(0).normal(size=500)
    >>> y = sweep.PoleResidueModel([-3], [6], 0).simulate(u, fs=10)
    >>> sweep.fit(sweep.TimeRecord(u, y, fs=10), hold="zero-order").model.poles.real.round(6)
    array([-3.])
    """

    u: ArrayLike
    y: ArrayLike
    fs: float
