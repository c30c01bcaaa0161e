"""What can be done to a model that exists: refine it, drop states, check its passivity, and make it passive."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sweep._math.arrays import RealArray
from sweep._math.errors import InputError, suggest
from sweep._math.finishing.passivity import PASSIVITY_STEP
from sweep._math.finishing.polish.step import POLISH_STEP
from sweep._math.finishing.states import STATES_STEP
from sweep._math.models.model import Model
from sweep._math.models.network import Network
from sweep._math.passivity.constraints import constraint_of
from sweep._math.passivity.panels import INFINITY
from sweep._math.passivity.verification import PassivityCheck
from sweep.algorithms._tasks import check_model, finish_model


def polish(
    model: Model,
    frequency_hz: ArrayLike,
    values: ArrayLike,
    *,
    tol: float | None = None,
    weight: str = "uniform",
    weights: ArrayLike | None = None,
    std: ArrayLike | None = None,
    alpha: float | str = 0.0,
    radius: float | str | None = None,
    cone: float | str | None = None,
    strip: float | str | None = None,
    min_real: float | str | None = None,
) -> Model:
    """Move a model's poles, inside a region, to lower its error on the samples.

    It minimizes Σ wᵢ² ‖H(jωᵢ) − Hᵢ‖² over the poles, with the residues eliminated by least squares (variable
    projection; Golub and Pereyra, 1973).

    Parameters
    ----------
    model : Model
        A real model, in the units of the data.
    tol : float, optional
        If the model meets this limit on its largest error over the peak, so does the result.
    frequency_hz, values, weight, weights, std, alpha, radius, cone, strip, min_real
        As described in `sweep.algorithms`.

    Returns
    -------
    Model
        Its error is no larger than that of `model`.

    Examples
    --------
    >>> rough = sweep.PoleResidueModel([-40], [1], 0)
    >>> sweep.algorithms.polish(rough, hertz, values).poles.real.round(4)
    array([-50.])
    """
    return finish_model(POLISH_STEP, **locals())


def reduce_states(
    model: Model,
    frequency_hz: ArrayLike,
    values: ArrayLike,
    *,
    states: int | str = "minimal",
    tol: float | None = None,
    weight: str = "uniform",
    weights: ArrayLike | None = None,
    std: ArrayLike | None = None,
    alpha: float | str = 0.0,
    radius: float | str | None = None,
    cone: float | str | None = None,
    strip: float | str | None = None,
    min_real: float | str | None = None,
) -> Model:
    """Fit the samples with one state for each pole, starting from a model with common poles.

    It minimizes Σ wᵢ² ‖H(jωᵢ) − Hᵢ‖² for H(s) = Σ cₖ bₖᵀ / (s − pₖ) + D, where cₖ has a value for each output and bₖ
    one for each input. docs/states.md has the method. For a passive model, use `states` of `auto_fit`.

    Parameters
    ----------
    model : Model
        A real model, in the units of the data.
    states : "minimal" or int
        The fewest that are as accurate as `model`, or this many.
    tol : float, optional
        If the model meets this limit on its largest error over the peak, the result need only meet it too.
    frequency_hz, values, weight, weights, std, alpha, radius, cone, strip, min_real
        As described in `sweep.algorithms`.

    Returns
    -------
    StateSpaceModel

    Examples
    --------
    >>> wide = sweep.PoleResidueModel([-50], [[[1, 2], [3, 6]]], np.zeros((2, 2)))
    >>> small = sweep.algorithms.reduce_states(wide, hertz, wide(2j * np.pi * hertz))
    >>> wide.n_states, small.n_states
    (2, 1)
    """
    return finish_model(STATES_STEP, **locals())


def enforce_passivity(
    model: Model,
    frequency_hz: ArrayLike,
    values: ArrayLike,
    *,
    parameter: str | None = None,
    order: int | None = None,
    tol: float | None = None,
    weight: str = "uniform",
    weights: ArrayLike | None = None,
    std: ArrayLike | None = None,
    alpha: float | str = 0.0,
    radius: float | str | None = None,
    cone: float | str | None = None,
    strip: float | str | None = None,
    min_real: float | str | None = None,
    dc: str = "free",
) -> Model:
    """Make the model of a network passive at all frequencies, with the least error on the samples.

    For S-parameters no singular value of H(jω) may exceed 1; for Y and Z, H(jω) + H(jω)ᴴ may have no negative
    eigenvalue. docs/passivity.md describes the method.

    Parameters
    ----------
    model : Model
        A real model, in the units of the data.
    parameter : {"s", "y", "z"}, optional
        What the response is. The default is what the model was fitted to, or else "s".
    tol : float, optional
        A limit on the largest error over the peak. Poles are added if the passive model misses it.
    order : int, optional
        The most poles that it may then have.
    frequency_hz, values, weight, weights, std, alpha, radius, cone, strip, min_real, dc
        As described in `sweep.algorithms`.

    Returns
    -------
    Model
        It is verified to be passive.

    Examples
    --------
    >>> active = sweep.PoleResidueModel([-50], [51], 0)
    >>> model = sweep.algorithms.enforce_passivity(active, hertz, 50 * values)
    >>> sweep.algorithms.check_passivity(model).passive
    True
    """
    parameter = _parameter_of(model, parameter)
    return finish_model(PASSIVITY_STEP, passivity="enforce", **locals())


@dataclass(frozen=True, eq=False)
class Passivity:
    """What `check_passivity` finds.

    Attributes
    ----------
    passive : bool or None
        Whether the model is stable and generates energy at no frequency. None if it is so near the limit that
        its own rounding decides.
    stable : bool
        Whether every pole has a negative real part. An unstable model is not passive, even with no violated band.
    violated_bands : ndarray, shape (bands, 2)
        The two ends, in Hz, of each band in which the model generates energy. The last may end at infinity.
    worst_violation : float
        For S, the largest singular value at any frequency, minus 1. For Y and Z, minus the smallest eigenvalue
        of (H + Hᴴ) / 2, in siemens or ohms. It is negative for a model with a margin.
    """

    passive: bool | None
    stable: bool
    violated_bands: RealArray
    worst_violation: float


def check_passivity(model: Model, *, parameter: str | None = None) -> Passivity:
    """Check whether the model of a network is passive, from 0 Hz to infinity.

    docs/passivity.md describes the test, and what it allows for rounding.

    Parameters
    ----------
    model : Model
    parameter : {"s", "y", "z"}, optional
        What the response is. The default is what the model was fitted to, or else "s".

    Returns
    -------
    Passivity

    Examples
    --------
    >>> result = sweep.algorithms.check_passivity(sweep.PoleResidueModel([-6 * np.pi], [10 * np.pi], 0))
    >>> result.passive, result.violated_bands.round(2)
    (False, array([[0., 4.]]))
    """
    parameter = _parameter_of(model, parameter)
    # The check works in the scaled plane. Without data, the poles give the band and the peak.
    sizes = np.abs(model.poles)
    frequency = float(sizes.max(initial=0)) / (2 * np.pi) or 1.0
    with np.errstate(all="ignore"):
        gains = np.abs(model.proper_part()(1j * np.append(0, sizes)))
        peak = 1.0 if parameter == "s" else float(gains[np.isfinite(gains)].max(initial=0)) or 1.0
        constraint = constraint_of(Network(parameter, peak, frequency), model.D.shape)
        if constraint is None:
            raise InputError(f"Y and Z have as many outputs as inputs, and this model has {model.D.shape}.")
        check = PassivityCheck(model.rescaled(1 / frequency, 1 / peak), constraint)
        bands = check.violated_bands()
        hertz = np.where(
            np.abs(bands) < INFINITY, bands * frequency / (2 * np.pi), np.copysign(np.inf, bands)
        )
        return Passivity(
            check.is_passive, bool((model.poles.real < 0).all()), hertz, check.worst_excess * peak
        )


def _parameter_of(model: Model, given: str | None) -> str:
    check_model(model)
    parameter = str(given or model.parameter or "s").lower()
    if parameter not in ("s", "y", "z"):
        raise InputError(f"Unknown parameter '{given}'. {suggest(parameter, 'syz')}")
    return parameter
