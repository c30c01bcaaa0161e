"""What the projection methods and the H2 error need to know of a system, computed once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from algorithms._arrays import Array, ComplexArray
from algorithms._errors import InputError
from algorithms._gramian import InputNormal, input_normal_form
from algorithms._method import Problem
from algorithms._shared import Sharing, shared
from algorithms._system import System
from algorithms._triangular import fastest_form

LARGE = 1000  # states, from which on a sparse system is never made dense
_SINGULAR_PIVOT = 1e-14
_DATA_DRIVEN = "Use a method that fits its samples: auto, vf, dvf, aaa, stabaaa, loewner or taaa."


class Analysis(Sharing):
    """A dense system with E = I and the response of the one that was given."""

    def __init__(self, A: Array, B: Array, C: Array, D: Array) -> None:
        self.A, self.B, self.C, self.D = A, B, C, D
        self.is_real = not any(map(np.iscomplexobj, (A, B, C, D)))
        self.form = fastest_form(A, B, C)
        self.poles = self.form.poles
        # An undamped mode comes out of the eigenvalue solver a rounding error to either side of the axis.
        self.n_unstable = int(np.count_nonzero(self.poles.real >= -1e-13 * np.abs(self.poles)))

    def __call__(self, s: ComplexArray) -> ComplexArray:
        return self.form(s) + self.D


def is_large(system: System) -> bool:
    return sparse.issparse(system.A) and system.n_states > LARGE


@shared
def has_singular_mass(system: System) -> bool:
    """Whether E is singular, judged after scaling its rows and columns: circuits mix farads and henries."""
    if system.E is None:
        return False
    from scipy.sparse.linalg import splu

    E = sparse.csc_array(system.E)
    for axis in (1, 0):
        largest = abs(E).max(axis=axis).toarray().ravel()
        if not largest.all():
            return True
        scale = sparse.diags_array(1 / largest)
        E = scale @ E if axis else E @ scale
    try:
        pivots = np.abs(splu(sparse.csc_array(E)).U.diagonal())
    except RuntimeError:
        return True
    return bool(pivots.min() < _SINGULAR_PIVOT * pivots.max())


@shared
def analyse(system: System) -> Analysis:
    if is_large(system):
        from algorithms._low_rank import compress

        return compress(system)
    A, E = (matrix.toarray() if sparse.issparse(matrix) else matrix for matrix in (system.A, system.E))
    A, B = (A, system.B) if E is None else (np.linalg.solve(E, A), np.linalg.solve(E, system.B))
    return Analysis(A, B, system.C, system.D)


@shared
def input_normal(full: Analysis) -> InputNormal:
    return input_normal_form(full.form, full.is_real)


@shared
def observability_factor(full: Analysis) -> Array:
    return input_normal_form(fastest_form(full.A.conj().T, full.C.conj().T, full.B.conj().T), full.is_real).Z


def require_stable_system(problem: Problem, values: Mapping[str, Any]) -> None:
    """The check of every method that needs a Gramian."""
    system = given_system(problem)
    if has_singular_mass(system):
        raise InputError(f"E is singular, so the system has no Gramian. {_DATA_DRIVEN}")
    if is_large(system):
        from algorithms._low_rank import require_pymor

        require_pymor(system)
    elif count := analyse(system).n_unstable:
        raise InputError(
            f"The system is unstable: {count} of its poles are on or right of the imaginary axis, so it has no "
            f"Gramian. (A discrete-time system looks like this; convert it to continuous time.) {_DATA_DRIVEN}"
        )


def given_system(problem: Problem) -> System:
    if problem.system is None:
        raise InputError(
            f"This method needs a state-space system (A, B, C), and the data is samples. {_DATA_DRIVEN}"
        )
    return problem.system
