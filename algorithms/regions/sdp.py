"""The semidefinite programs that place poles in an LMI region.

The eigenvalues of F lie in the region of (L, M) exactly if some Q ≻ 0 has L ⊗ Q + M ⊗ F Q + Mᵀ ⊗ (F Q)ᵀ ≺ 0 (Chilali
and Gahinet, 1996). For F = A − B C, that is linear in Q and δ = C Q. Strict inequalities get a margin σ I. The two
papers are cited in docs/methods.md.

Each function returns a candidate C of shape (n,), or None if the solver breaks down. A solver may report success for
a C whose poles are outside, so the caller must check them.
"""

import functools
import warnings
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from ..arrays import RealArray
from .feedback import Feedback, Solver, require_solver
from .region import Block

# A deflated problem that SCS can solve at all takes it far fewer.
_SCS_ITERATIONS = 2500


def _solved(problem: cp.Problem, solver: Solver, **options: Any) -> bool:
    require_solver(solver.name)
    options["time_limit_secs" if solver.name == "scs" else "time_limit"] = solver.time_limit
    if solver.name == "clarabel":
        options["max_threads"] = 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            # A warm start would make a result depend on the trial before it.
            problem.solve(solver=solver.name.upper(), warm_start=False, **options)
        except BaseException as error:
            if not _is_breakdown(error):
                raise
            return False
    return all(v.value is not None and np.isfinite(np.asarray(v.value)).all() for v in problem.variables())


def _is_breakdown(error: BaseException) -> bool:
    """Whether the solver gave up on these numbers. Anything else is a fault, and no repair may hide it."""
    if isinstance(error, cp.SolverError):
        return "failed" in str(error)
    if isinstance(error, ValueError):
        return "ScsWork allocation error" in str(error)  # how SCS reports a failed factorization
    return type(error).__name__ == "PanicException"  # Clarabel's, from Rust


def _symmetric(matrix: Any) -> Any:
    return (matrix + matrix.T) / 2


def _epigraph(bound: cp.Variable, row: Any, weight: cp.Variable) -> Any:
    """The constraint bound ≥ row weight⁻¹ rowᵀ, as an LMI through the Schur complement."""
    return _symmetric(cp.bmat([[bound, row], [row.T, weight]])) >> 0


def _solve_linear(matrix: Any, vector: Any) -> RealArray | None:
    try:
        solution = np.linalg.solve(matrix, np.ravel(vector))
    except np.linalg.LinAlgError:
        return None
    return solution if np.isfinite(solution).all() else None


def full_feedback(feedback: Feedback, blocks: Sequence[Block], solver: Solver) -> RealArray | None:
    """Problem (29) of the D-stable paper: minimize (C − b) Q (C − b)ᵀ with eig(A − B C) in the region.

    b is the unconstrained solution, and all blocks share Q.
    """
    A, B, b = feedback
    n = len(A)
    sigma = solver.sigma
    Q = cp.Variable((n, n), symmetric=True)
    delta = cp.Variable((1, n))
    t = cp.Variable((1, 1))
    closed = A @ Q - B[:, None] @ delta
    constraints = [Q >> sigma * np.eye(n), _epigraph(t, delta - b[None, :] @ Q, Q)]
    for block in blocks:
        L = np.array(block.L)
        M = np.array(block.M)
        lmi = cp.kron(L, Q) + cp.kron(M, closed) + cp.kron(M.T, closed.T)
        constraints.append(_symmetric(lmi) << -sigma * np.eye(n * len(L)))
    if not _solved(cp.Problem(cp.Minimize(t[0, 0]), constraints), solver):
        return None
    return _solve_linear(Q.value, delta.value)


@functools.lru_cache(maxsize=64)
def _deflated_problem(n: int, sizes: tuple[int, ...]) -> cp.Problem:
    """Problem (29) with b = 0 and its data as parameters, so that cvxpy compiles each size once."""
    Q = cp.Variable((n, n), symmetric=True, name="Q")
    delta = cp.Variable((1, n), name="delta")
    t = cp.Variable((1, 1))
    sigma = cp.Parameter(nonneg=True, name="sigma")
    constraints = [Q >> sigma * np.eye(n), _epigraph(t, delta, Q)]
    for index, size in enumerate(sizes):
        # Half of the LMI is (L/2 ⊗ I + M ⊗ A)(I ⊗ Q) − (M ⊗ B)(I ⊗ δ).
        state = cp.Parameter((size * n, size * n), name=f"state{index}")
        control = cp.Parameter((size * n, size), name=f"control{index}")
        half = state @ cp.kron(np.eye(size), Q) - control @ cp.kron(np.eye(size), delta)
        constraints.append(half + half.T << -sigma * np.eye(size * n))
    return cp.Problem(cp.Minimize(t[0, 0]), constraints)


def deflated_feedback(
    A: RealArray, B: RealArray, blocks: Sequence[Block], solver: Solver
) -> RealArray | None:
    """Minimum-energy pole placement: minimize C Q Cᵀ with eig(A − B C) in the region."""
    problem = _deflated_problem(len(A), tuple(len(block.L) for block in blocks))
    data = problem.param_dict
    data["sigma"].value = solver.sigma
    for index, block in enumerate(blocks):
        L = np.array(block.L)
        M = np.array(block.M)
        data[f"state{index}"].value = np.kron(L / 2, np.eye(len(A))) + np.kron(M, A)
        data[f"control{index}"].value = np.kron(M, B[:, None])
    options = {"max_iters": _SCS_ITERATIONS} if solver.name == "scs" else {}
    if not _solved(problem, solver, **options):
        return None
    return _solve_linear(problem.var_dict["Q"].value, problem.var_dict["delta"].value)


def full_weights(feedback: Feedback, solver: Solver) -> RealArray | None:
    """Problem (52) of the stabAAA paper: barycentric weights C near AAA's x, with a stable denominator.

    It minimizes (C − x) Y (C − x)ᵀ subject to Y Cᵀ = B and A Y + Y Aᵀ − 2 g B Bᵀ ≺ 0. Then output feedback of gain g
    makes C (s I − A)⁻¹ B strictly positive real, so its zeros, which are the model's poles, are stable.
    """
    A, B, x = feedback
    n = len(A)
    sigma = solver.sigma
    Y = cp.Variable((n, n), symmetric=True)
    gain = cp.Variable()
    r = cp.Variable((1, 1))
    constraints = [
        Y >> sigma * np.eye(n),
        _symmetric(Y @ A.T + A @ Y - 2 * gain * np.outer(B, B)) << -sigma * np.eye(n),
        _epigraph(r, B[None, :] - x[None, :] @ Y, Y),
    ]
    if not _solved(cp.Problem(cp.Minimize(r[0, 0]), constraints), solver):
        return None
    return _solve_linear(Y.value, B)
