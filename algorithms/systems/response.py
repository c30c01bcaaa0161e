"""The frequency response G(jω) = C (jω E − A)⁻¹ B + D of a full-order system.

A dense system is made triangular once, by a Schur or QZ decomposition. A sparse one is never made dense: it takes an LU
factorization at each frequency, or shares one among neighbouring frequencies (see `krylov`).
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import qz, solve_triangular
from threadpoolctl import threadpool_limits

from ..arrays import Array, ComplexArray, RealArray
from ..errors import InputError
from ..memoization import memoized
from ..models.system import System
from ..numerics.schur_form import SchurForm
from . import krylov
from .dense import MAX_DENSE_STATES
from .pencil import SingularMatrix, factorize

BatchMap = Callable[[Callable[[RealArray], ComplexArray], list[RealArray]], Iterable[ComplexArray]]
_Sampler = Callable[[complex], Array]

# Below this many states a factorization per frequency is cheap, and it is the more accurate way.
_SMALL_SYSTEM = 100
_MOSTLY_FILLED = 0.3  # with this share of entries, a sparse matrix takes about the memory of a dense one
_BATCH = 125  # frequencies; the default 1,000 samples then occupy eight cores
_MAX_BATCHES = 64  # on a finer grid one Krylov space covers more frequencies, so the batches grow
_FEW_FREQUENCIES = 24  # direct solves cost no more than a Krylov space


def _is_nearly_dense(system: System) -> bool:
    return bool(sparse.issparse(system.A) and system.A.nnz > _MOSTLY_FILLED * system.n_states**2)


def is_dear_to_sample(system: System) -> bool:
    """Whether sampling takes so long that it is done in parallel batches."""
    return sparse.issparse(system.A) and system.n_states > MAX_DENSE_STATES and not _is_nearly_dense(system)


def sample_system(
    system: System,
    omega: RealArray,
    map_batches: BatchMap = map,
    progress: Callable[[int], object] | None = None,
) -> ComplexArray:
    """The response at s = j omega, with shape (samples, outputs, inputs).

    Parameters
    ----------
    system : System
    omega : ndarray, shape (samples,)
        Ascending, in rad/s.
    map_batches : callable
        Like `map`. It gets the batches of neighbouring frequencies of a large sparse system, and a function that can
        be pickled. The batches depend on `omega` alone. Any other system is sampled here, in one batch.
    progress : callable, optional
        Is called with the number of frequencies in each finished batch.

    Raises
    ------
    InputError
        If s E − A is singular at a sample.
    """
    if _is_nearly_dense(system):
        system = _dense(system)
    results: Iterable[ComplexArray]
    if is_dear_to_sample(system):
        count = int(np.clip(len(omega) // _BATCH, 1, _MAX_BATCHES))
        results = map_batches(partial(_on_one_thread, system), np.array_split(omega, count))
    else:
        results = [solved_directly(system, omega)]
    finished = []
    for values in results:
        finished.append(values)
        if progress:
            progress(len(values))
    return np.concatenate(finished)


def _on_one_thread(system: System, omega: RealArray) -> ComplexArray:
    """The rounding of matrix products depends on the number of threads, which must not change a sample."""
    with threadpool_limits(1):
        return _sample_batch(system, omega)


def _sample_batch(system: System, omega: RealArray) -> ComplexArray:
    """From Krylov spaces where they pass their checks, and by direct solves elsewhere."""
    outputs, inputs = system.D.shape
    if outputs < inputs:
        return _sample_batch(system.transposed(), omega).transpose(0, 2, 1)
    if len(omega) <= _FEW_FREQUENCIES or not krylov.possible_steps(system):
        return solved_directly(system, omega)
    # A pole on a sample is named by the direct solves.
    with suppress(SingularMatrix), np.errstate(all="ignore"):
        found = krylov.approximate(system, omega)
        was_worthwhile = np.count_nonzero(found.accepted) > found.steps
        sample_rest = _sample_batch if was_worthwhile else solved_directly
        for side in np.array_split(np.arange(len(omega)), 2):
            if len(rest := side[~found.accepted[side]]):
                found.values[rest] = sample_rest(system, omega[rest])
        return found.values
    return solved_directly(system, omega)


def solved_directly(system: System, omega: RealArray) -> ComplexArray:
    """The response with one solve at each frequency, and no approximation."""
    if system.E is None and not sparse.issparse(system.A) and system.n_states >= _SMALL_SYSTEM:
        with np.errstate(all="ignore"):  # a pole on a sample is found and named with the other bad values
            return _schur_form(system)(1j * omega) + system.D
    at = _sparse_sampler(system) if sparse.issparse(system.A) else _dense_sampler(system)
    response = np.empty((len(omega), *system.D.shape), dtype=complex)
    for k, frequency in enumerate(omega):
        try:
            response[k] = at(1j * frequency) + system.D
        except np.linalg.LinAlgError:
            raise InputError(
                f"s E − A is singular at {frequency:g} rad/s: the system has a pole there, or no response at "
                "all. Sample in another band, or check the matrices."
            ) from None
    return response


@memoized
def _dense(system: System) -> System:
    return system.dense()


@memoized
def _schur_form(system: System) -> SchurForm:
    return SchurForm(system.A, system.B, system.C)


def _sparse_sampler(system: System) -> _Sampler:
    B = np.asfortranarray(system.B, dtype=complex)
    C = sparse.csr_array(system.C)
    return lambda s: C @ factorize(system, s).solve(B)


@memoized
def _dense_sampler(system: System) -> _Sampler:
    E = np.eye(system.n_states) if system.E is None else system.E
    if system.n_states < _SMALL_SYSTEM:
        return lambda s: system.C @ np.linalg.solve(s * E - system.A, system.B)
    T, S, Q, Z = qz(system.A, E, output="complex")
    B = Q.conj().T @ system.B
    C = system.C @ Z
    return lambda s: C @ solve_triangular(s * S - T, B, check_finite=False)
