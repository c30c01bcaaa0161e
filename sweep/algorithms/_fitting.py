"""Rational fits of a sampled frequency response."""

from numpy.typing import ArrayLike

from sweep._math.models.model import Model
from sweep.algorithms._tasks import fit_samples


def auto_fit(
    frequency_hz: ArrayLike,
    values: ArrayLike,
    *,
    order: int | None = None,
    tol: float | None = None,
    rtol: float | str | None = None,
    floor: float | str | None = None,
    weight: str = "uniform",
    weights: ArrayLike | None = None,
    std: ArrayLike | None = None,
    poles: ArrayLike | None = None,
    proportional: bool = False,
    delay: float | str = "off",
    alpha: float | str = 0.0,
    radius: float | str | None = None,
    cone: float | str | None = None,
    strip: float | str | None = None,
    min_real: float | str | None = None,
    real_poles: bool = False,
    polish: bool = False,
    dc: str = "free",
    passivity: str = "auto",
    strictly_proper: bool = False,
    states: int | str = "full",
    parameter: str | None = None,
) -> Model:
    """Find the smallest stable model that meets a tolerance, or the best one of an order.

    The model is H(s) = Σ Rₖ / (s − pₖ) + D. Poles are added until the error is below `tol` or reaches the
    noise. This is the method `auto` of docs/methods.md. A network's model is passive if its data are.

    Parameters
    ----------
    order : int, optional
        The number of poles; with `tol`, the most.
    tol : float, optional
        The limit on the largest error, over the data's peak. It is 1e-3 if `order` is not given either.
    rtol : float or "off", optional
        The limit on the relative error of each value, or of each port's impedance and admittance, as far as the
        data's noise allows. It is 20 times `tol`, and off with `order` alone or with `weights`.
    floor : float or str, optional
        Hold every entry to `rtol` of its own size, down to this share of the peak, as in 1e-5 or "-100dB".
    frequency_hz, values, weight, weights, std, poles, proportional, delay, alpha, radius, cone, strip, min_real,
    real_poles, polish, dc, passivity,
    strictly_proper, states, parameter
        As described in `sweep.algorithms`.

    Returns
    -------
    PoleResidueModel, StateSpaceModel or DelayModel

    Examples
    --------
    >>> model = sweep.algorithms.auto_fit(hertz, values, tol=1e-9)
    >>> model.poles.real.round(6)
    array([-50.])
    """
    return fit_samples("auto", **locals())


def vector_fit(
    frequency_hz: ArrayLike,
    values: ArrayLike,
    *,
    order: int | None = None,
    poles: ArrayLike | None = None,
    start: str = "lin",
    n1: int = 20,
    epsilon: float = 1e-6,
    relaxed: bool = True,
    weight: str = "uniform",
    weights: ArrayLike | None = None,
    std: ArrayLike | None = None,
    proportional: bool = False,
    delay: float | str = "off",
    real_poles: bool = False,
    polish: bool = False,
    dc: str = "free",
    passivity: str = "off",
    strictly_proper: bool = False,
    states: int | str = "full",
    parameter: str | None = None,
) -> Model:
    """Fit by vector fitting (Gustavsen and Semlyen, 1999).

    Each iteration solves σ(s) H(s) ≈ N(s) by least squares, where σ and N have the present poles, and takes the
    zeros of σ as the next poles. Unstable poles are reflected into the left half-plane.

    Parameters
    ----------
    order : int
        The number of poles. It may be left out if `poles` is given.
    start : {"lin", "log"}
        How the starting poles are spread over the band, if `poles` is not given.
    n1 : int
        The most iterations.
    epsilon : float
        Stop when the residues of σ have this norm.
    relaxed : bool
        Use the relaxed normalization of σ (Gustavsen, 2006), which converges better on noisy data.
    frequency_hz, values, poles, weight, weights, std, proportional, delay, real_poles, polish, dc, passivity,
    strictly_proper, states, parameter
        As described in `sweep.algorithms`.

    Returns
    -------
    PoleResidueModel, StateSpaceModel or DelayModel

    Examples
    --------
    >>> model = sweep.algorithms.vector_fit(hertz, values, poles=[-200], weights=1 / abs(values))
    >>> model.poles.real.round(6)
    array([-50.])
    """
    return fit_samples("vf", **locals())


def d_stable_vector_fit(
    frequency_hz: ArrayLike,
    values: ArrayLike,
    *,
    order: int | None = None,
    poles: ArrayLike | None = None,
    start: str = "lin",
    n1: int = 10,
    n2: int = 5,
    epsilon: float = 1e-6,
    relaxed: bool = True,
    weight: str = "uniform",
    weights: ArrayLike | None = None,
    std: ArrayLike | None = None,
    proportional: bool = False,
    alpha: float | str = 0.0,
    radius: float | str | None = None,
    cone: float | str | None = None,
    strip: float | str | None = None,
    min_real: float | str | None = None,
    formulation: str = "auto",
    solver: str = "scs",
    sigma: float | None = None,
    time_limit: float = 120.0,
    real_poles: bool = False,
    polish: bool = False,
    dc: str = "free",
    passivity: str = "off",
    strictly_proper: bool = False,
    states: int | str = "full",
    parameter: str | None = None,
) -> Model:
    """Fit by vector fitting, with all poles held in a region of the left half-plane.

    After the free iterations, the zeros of σ are constrained to the region. docs/papers.md gives the source.

    Parameters
    ----------
    order : int
        The number of poles. It may be left out if `poles` is given.
    start : {"lin", "log"}
        How the starting poles are spread over the band, if `poles` is not given.
    n1, n2 : int
        The most free iterations, and the most constrained ones that follow.
    epsilon : float
        Stop when the residues of σ have this norm.
    relaxed : bool
        Use the relaxed normalization of σ (Gustavsen, 2006), which converges better on noisy data.
    frequency_hz, values, poles, weight, weights, std, proportional, alpha, radius, cone, strip, min_real,
    formulation, solver, sigma, time_limit, real_poles, polish, dc, passivity,
    strictly_proper, states, parameter
        As described in `sweep.algorithms`.

    Returns
    -------
    PoleResidueModel

    Examples
    --------
    >>> model = sweep.algorithms.d_stable_vector_fit(hertz, values, order=1, alpha="60rad/s")
    >>> bool(model.poles.real.max() < -60)
    True
    """
    return fit_samples("dvf", **locals())


def aaa(
    frequency_hz: ArrayLike,
    values: ArrayLike,
    *,
    order: int | None = None,
    tol: float | None = None,
    weight: str = "uniform",
    weights: ArrayLike | None = None,
    std: ArrayLike | None = None,
    parameter: str | None = None,
) -> Model:
    """Fit by the AAA algorithm (Nakatsukasa, Sète and Trefethen, 2018), in a form that gives a real model.

    The model (Σ wᵢ Hᵢ / (s − zᵢ)) / (Σ wᵢ / (s − zᵢ)) interpolates at the samples zᵢ, and each step adds the
    sample with the largest error. It may be unstable.

    Parameters
    ----------
    order : int, optional
        The most poles. Give this, `tol`, or both.
    tol : float, optional
        The limit on the largest error, over the data's peak.
    frequency_hz, values, weight, weights, std, parameter
        As described in `sweep.algorithms`.

    Returns
    -------
    PoleResidueModel
        Unless a later step has changed it, `descriptor()` gives its barycentric form as E, A, B, C.

    Examples
    --------
    >>> model = sweep.algorithms.aaa(hertz, values, tol=1e-9)
    >>> model.poles.real.round(6)
    array([-50.])
    """
    return fit_samples("aaa", **locals())


def stab_aaa(
    frequency_hz: ArrayLike,
    values: ArrayLike,
    *,
    order: int | None = None,
    tol: float | None = None,
    theta: float = 0.1,
    max_restarts: int = 5,
    weight: str = "uniform",
    weights: ArrayLike | None = None,
    std: ArrayLike | None = None,
    alpha: float | str = 0.0,
    radius: float | str | None = None,
    cone: float | str | None = None,
    strip: float | str | None = None,
    min_real: float | str | None = None,
    formulation: str = "auto",
    solver: str = "scs",
    sigma: float | None = None,
    time_limit: float = 120.0,
    real_poles: bool = False,
    polish: bool = False,
    dc: str = "free",
    passivity: str = "off",
    strictly_proper: bool = False,
    states: int | str = "full",
    parameter: str | None = None,
) -> Model:
    """Fit by AAA, and change its weights wᵢ so that the poles lie in a region. The model still interpolates.

    This is the stabAAA algorithm; docs/papers.md gives the source.

    Parameters
    ----------
    order : int, optional
        The most poles. Give this, `tol`, or both.
    tol : float, optional
        The limit on the largest error, over the data's peak.
    theta : float
        If the stable model misses `tol`, AAA goes on with its tolerance multiplied by this.
    max_restarts : int
        The most times that it does so.
    frequency_hz, values, weight, weights, std, alpha, radius, cone, strip, min_real, formulation, solver, sigma,
    time_limit, real_poles, polish, dc, passivity,
    strictly_proper, states, parameter
        As described in `sweep.algorithms`.

    Returns
    -------
    PoleResidueModel
        Unless a later step has changed it, `descriptor()` gives its barycentric form as E, A, B, C.

    Examples
    --------
    >>> model = sweep.algorithms.stab_aaa(hertz, values, tol=1e-9)
    >>> model.poles.real.round(6)
    array([-50.])
    """
    return fit_samples("stabaaa", **locals())


def loewner(
    frequency_hz: ArrayLike,
    values: ArrayLike,
    *,
    order: int,
    std: ArrayLike | None = None,
    parameter: str | None = None,
) -> Model:
    """Fit in the Loewner framework (Mayo and Antoulas, 2007).

    The Loewner matrices of the samples are truncated to their dominant singular vectors. The model may be
    unstable. Negative frequencies may be given for a complex system.

    Parameters
    ----------
    order : int
        The number of states.
    frequency_hz, values, std, parameter
        As described in `sweep.algorithms`.

    Returns
    -------
    StateSpaceModel

    Examples
    --------
    >>> model = sweep.algorithms.loewner(hertz, values, order=1)
    >>> model.poles.real.round(6)
    array([-50.])
    """
    return fit_samples("loewner", **locals())
