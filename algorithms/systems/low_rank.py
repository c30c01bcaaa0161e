"""Large sparse systems: low-rank Gramians, then a balanced stand-in that the dense methods can work on."""

import importlib.util
import warnings

import numpy as np

from ..errors import FitError, InputError
from ..models.system import System
from ..sharing import import_untimed
from .dense import MAX_DENSE_STATES, DenseSystem
from .response import sample_system

_ADI_TOLERANCE = 1e-14
_ADI_STEPS = 500
_HANKEL_CUTS = (1e-12, 1e-10, 1e-8)
_AGREEMENT = 1e-6
_PROBES = 2 * np.pi * np.geomspace(1e-4, 1, 9)


def require_pymor(system: System) -> None:
    if not system.is_real:
        raise InputError(
            f"A complex sparse system may have {MAX_DENSE_STATES} states. Use loewner on its samples."
        )
    if importlib.util.find_spec("pymor") is None:
        raise InputError(
            f"A sparse system of more than {MAX_DENSE_STATES} states needs pyMOR for its low-rank Gramians. "
            "Run: pip install pymor"
        )


def compress(system: System) -> DenseSystem:
    """Balanced truncation down to the accuracy of the Gramians, checked against the full response."""
    import_untimed("pymor.models.iosys")
    from pymor.core.logger import log_levels
    from pymor.models.iosys import LTIModel
    from pymor.solvers.matrix_equations.adi import ADILyapunovSolver
    from pymor.solvers.matrix_equations.default import MatrixEquationSolvers

    solvers = MatrixEquationSolvers(
        lyapunov_lr=ADILyapunovSolver(adi_tol=_ADI_TOLERANCE, adi_maxiter=_ADI_STEPS)
    )
    try:
        with log_levels({"pymor": "ERROR"}), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = LTIModel.from_matrices(
                system.A, system.B, system.C, E=system.E, matrix_equation_solvers=solvers
            )
            reach, observe = (model.gramian(kind).to_numpy() for kind in ("c_lr", "o_lr"))
        U, hankel, Vt = np.linalg.svd(observe.T @ (reach if system.E is None else system.E @ reach))
    except (ValueError, AssertionError, RuntimeError, np.linalg.LinAlgError):
        hankel = np.zeros(1)
    exact = sample_system(system, _PROBES)
    for cut in _HANKEL_CUTS:
        if not (kept := np.count_nonzero(hankel > cut * hankel[0])):
            break
        scale = 1 / np.sqrt(hankel[:kept])
        left, right = observe @ U[:, :kept] * scale, reach @ Vt[:kept].T * scale
        small = DenseSystem(left.T @ (system.A @ right), left.T @ system.B, system.C @ right, system.D)
        if (
            not small.n_unstable
            and np.abs(small(1j * _PROBES) - exact).max() <= _AGREEMENT * np.abs(exact).max()
        ):
            return small
    raise FitError(
        "the low-rank Gramians did not converge, so the system is unstable or very lightly damped; "
        "use a method that fits its samples, such as auto or vf"
    )
