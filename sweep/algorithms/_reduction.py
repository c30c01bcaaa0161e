"""Model order reduction of a state-space system."""

from typing import Any

from sweep._math.models.model import Model
from sweep.algorithms._tasks import reduce_system


def tangential_interpolation(
    system: Any,
    *,
    order: int | None = None,
    tol: float | None = None,
    strategy: str = "max",
    candidates: int = 100,
    freq_seed: int = 0,
    mu: float = 1e-3,
    rho: float = 1.0,
    unstable: str = "refuse",
    polish: bool = False,
    dc: str = "free",
    passivity: str = "off",
    parameter: str | None = None,
    band: tuple[float, float] | None = None,
    samples: int | None = None,
) -> Model:
    """Reduce a system by iterative tangential interpolation.

    Each step interpolates at one more frequency, along the dominant singular vectors there, and chooses the
    model's remaining freedom to minimize a weighted H2 error. docs/papers.md gives the source.

    Parameters
    ----------
    order : int, optional
        The most states. Give this, `tol`, or both.
    tol : float, optional
        The limit on the largest error, over the response's peak.
    strategy : {"max", "grid", "random"}
        Take the frequency of the largest error, or the worst of some on a grid, or of some drawn at random.
    candidates, freq_seed : int
        How many frequencies "grid" and "random" try in a step, and the seed of "random".
    mu : float
        A frequency within this share of an earlier one raises that one's rank instead.
    rho : float
        A step takes all singular values above this share of the largest.
    system, unstable, polish, dc, passivity, parameter, band, samples
        As described in `sweep.algorithms`.

    Returns
    -------
    StateSpaceModel

    Examples
    --------
    >>> system = (np.diag([-1.0, -100.0]), [[1], [1]], [[1, 1e-3]], [[0]])
    >>> model = sweep.algorithms.tangential_interpolation(system, order=1)
    >>> model(0).real.round(3)
    array([[[1.]]])
    """
    return reduce_system("tangential", **locals())


def balanced_truncation(
    system: Any,
    *,
    order: int | None = None,
    tol: float | None = None,
    unstable: str = "refuse",
    polish: bool = False,
    dc: str = "free",
    passivity: str = "off",
    parameter: str | None = None,
    band: tuple[float, float] | None = None,
    samples: int | None = None,
    band_limited: bool = False,
) -> Model:
    """Reduce a system by balanced truncation (Moore, 1981).

    The states with the largest Hankel singular values σₖ are kept. The model is stable, and its error at any
    frequency is at most twice the sum of the other σₖ. `tol` is met through that bound.

    Parameters
    ----------
    order : int, optional
        The most states. Give this, `tol`, or both.
    tol : float, optional
        The limit on the largest error, over the response's peak.
    band_limited : bool
        Use the Gramians of the band (Gawronski and Juang, 1990). `tol` is then met within the band alone.
    system, unstable, polish, dc, passivity, parameter, band, samples
        As described in `sweep.algorithms`.

    Returns
    -------
    StateSpaceModel

    Examples
    --------
    >>> system = (np.diag([-1.0, -100.0]), [[1], [1]], [[1, 1e-3]], [[0]])
    >>> sweep.algorithms.balanced_truncation(system, order=1).poles.real.round(2)
    array([-1.])
    """
    return reduce_system("bt", **locals())


def irka(
    system: Any,
    *,
    order: int,
    freq_seed: int = 0,
    max_iterations: int = 100,
    unstable: str = "refuse",
    polish: bool = False,
    dc: str = "free",
    passivity: str = "off",
    parameter: str | None = None,
    band: tuple[float, float] | None = None,
    samples: int | None = None,
) -> Model:
    """Reduce a system by the iterative rational Krylov algorithm (Gugercin, Antoulas and Beattie, 2008).

    At convergence the model interpolates the system at the mirror images of its own poles, as a model of
    least H2 error must. It is not always stable.

    Parameters
    ----------
    order : int
        The number of states.
    freq_seed : int
        The seed of the first interpolation points.
    max_iterations : int
        The most projections.
    system, unstable, polish, dc, passivity, parameter, band, samples
        As described in `sweep.algorithms`.

    Returns
    -------
    StateSpaceModel

    Examples
    --------
    >>> system = (np.diag([-1.0, -100.0]), [[1], [1]], [[1, 1e-3]], [[0]])
    >>> sweep.algorithms.irka(system, order=1).poles.real.round(2)
    array([-1.])
    """
    return reduce_system("irka", **locals())
