"""The response of a full-order system. A large sparse system is never made dense."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import qz, solve_triangular

from ..arrays import Array, ComplexArray, RealArray
from ..errors import InputError
from ..models.system import System
from ..numerics.schur_form import SchurForm

_Sampler = Callable[[complex], Array]

# Below this many states a factorization per frequency is cheap, and it is the more accurate way.
_SMALL_SYSTEM = 100
_MOSTLY_FILLED = 0.3  # such a matrix is sparse in name only, and takes as much memory as a dense one


def sample_system(system: System, omega: RealArray) -> ComplexArray:
    """The response at s = j omega, with shape (samples, outputs, inputs)."""
    if sparse.issparse(system.A) and system.A.nnz > _MOSTLY_FILLED * system.n_states**2:
        system = replace(system, A=system.A.toarray(), E=None if system.E is None else system.E.toarray())
    if system.E is None and not sparse.issparse(system.A) and system.n_states >= _SMALL_SYSTEM:
        with np.errstate(all="ignore"):  # a pole on a sample is found and named with the other bad values
            return SchurForm(system.A, system.B, system.C)(1j * omega) + system.D
    sample = _sparse_sampler if sparse.issparse(system.A) else _dense_sampler
    at = sample(system)
    response = np.empty((len(omega), *system.D.shape), dtype=complex)
    for k, frequency in enumerate(omega):
        try:
            response[k] = at(1j * frequency) + system.D
        except (RuntimeError, np.linalg.LinAlgError):
            raise InputError(
                f"s E − A is singular at {frequency:g} rad/s: the system has a pole there, or no response at "
                "all. Sample in another band, or check the matrices."
            ) from None
    return response


def _sparse_sampler(system: System) -> _Sampler:
    from scipy.sparse.linalg import splu

    E = sparse.eye_array(system.n_states, format="csc") if system.E is None else system.E
    B, C = np.asfortranarray(system.B, dtype=complex), sparse.csr_array(system.C)
    return lambda s: C @ splu(sparse.csc_array(s * E - system.A)).solve(B)


def _dense_sampler(system: System) -> _Sampler:
    A, B, C = system.A, system.B, system.C
    E = np.eye(len(A)) if system.E is None else system.E
    if len(A) < _SMALL_SYSTEM:
        return lambda s: C @ np.linalg.solve(s * E - A, B)
    T, S, Q, Z = qz(A, E, output="complex")
    B, C = Q.conj().T @ B, C @ Z
    return lambda s: C @ solve_triangular(s * S - T, B, check_finite=False)
