"""The response of a full-order system. A large sparse system is never made dense."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import qz, solve_triangular
from threadpoolctl import threadpool_limits

from ..arrays import Array, ComplexArray, RealArray
from ..errors import InputError
from ..models.system import System
from ..numerics.schur_form import SchurForm
from . import krylov
from .dense import MAX_DENSE_STATES
from .pencil import SingularMatrix, factorize

BatchMap = Callable[[Callable[[RealArray], ComplexArray], list[RealArray]], Iterable[ComplexArray]]
_Sampler = Callable[[complex], Array]

# Below this many states a factorization per frequency is cheap, and it is the more accurate way.
_SMALL_SYSTEM = 100
_MOSTLY_FILLED = 0.3  # such a matrix is sparse in name only, and takes as much memory as a dense one
_BATCH = 125
_MOST_BATCHES = 64
_FEW_FREQUENCIES = 24  # direct solves cost no more than a Krylov space


def _is_sparse_in_name_only(system: System) -> bool:
    return bool(sparse.issparse(system.A) and system.A.nnz > _MOSTLY_FILLED * system.n_states**2)


def is_dear_to_sample(system: System) -> bool:
    return (
        sparse.issparse(system.A)
        and system.n_states > MAX_DENSE_STATES
        and not _is_sparse_in_name_only(system)
    )


def sample_system(
    system: System,
    omega: RealArray,
    map_batches: BatchMap = map,
    progress: Callable[[int], object] | None = None,
) -> ComplexArray:
    """The response at s = j omega, with shape (samples, outputs, inputs).

    A large sparse system is sampled in batches of neighbouring frequencies, as `map_batches(work, batches)`, which
    gives the results in order. `work` can be pickled, and the batches depend on `omega` alone. `progress` is
    called with the number of frequencies in each finished batch. Any other system is one batch, done here.
    """
    if _is_sparse_in_name_only(system):
        system = system.dense()
    results: Iterable[ComplexArray]
    if is_dear_to_sample(system):
        count = int(np.clip(len(omega) // _BATCH, 1, _MOST_BATCHES))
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
    """The rounding of matrix products depends on the number of threads, and so on who does the batch."""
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
        has_paid = np.count_nonzero(found.accepted) > found.steps
        sample_rest = _sample_batch if has_paid else solved_directly
        for side in np.array_split(np.arange(len(omega)), 2):
            if len(rest := side[~found.accepted[side]]):
                found.values[rest] = sample_rest(system, omega[rest])
        return found.values
    return solved_directly(system, omega)


def solved_directly(system: System, omega: RealArray) -> ComplexArray:
    if system.E is None and not sparse.issparse(system.A) and system.n_states >= _SMALL_SYSTEM:
        with np.errstate(all="ignore"):  # a pole on a sample is found and named with the other bad values
            return SchurForm(system.A, system.B, system.C)(1j * omega) + system.D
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


def _sparse_sampler(system: System) -> _Sampler:
    B, C = np.asfortranarray(system.B, dtype=complex), sparse.csr_array(system.C)
    return lambda s: C @ factorize(system, s).solve(B)


def _dense_sampler(system: System) -> _Sampler:
    A, B, C = system.A, system.B, system.C
    E = np.eye(len(A)) if system.E is None else system.E
    if len(A) < _SMALL_SYSTEM:
        return lambda s: C @ np.linalg.solve(s * E - A, B)
    T, S, Q, Z = qz(A, E, output="complex")
    B, C = Q.conj().T @ B, C @ Z
    return lambda s: C @ solve_triangular(s * S - T, B, check_finite=False)
