"""From matrices as a file holds them to a `System` and the frequencies at which to sample it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from sweep._base.limits import MAX_DENSE_STATES, MAX_MAGNITUDE, MAX_SAMPLES, MAX_SPARSE_STATES, MIN_MAGNITUDE
from sweep._data.data_set import Data
from sweep._data.on_demand import ADAPTIVE, OnDemand
from sweep._math.arrays import Array, RealArray
from sweep._math.models.system import System
from sweep._options.spelling import option, quoted
from sweep._readers.checks import check_size, check_unpacked
from sweep._readers.request import Request
from sweep._readers.response import declared_network
from sweep._readers.spectrum import estimate_band

DEFAULT_SAMPLES = 1000
_DEFAULT_BUDGET = 300
_LEAST_BUDGET = 4

# Called only if the user gives no band, so that an unusable vector in the file does no harm otherwise.
OwnBand = Callable[[], tuple[float, float] | None]


def system_data(
    request: Request,
    matrices: Mapping[str, Any],
    own_band: OwnBand = lambda: None,
    network: tuple[str, tuple[float, ...]] = ("", ()),
) -> Data:
    """`matrices` has A and B, and may have C, D, E and `proportional`, the coefficient of s."""
    given = numeric_matrices(request, matrices)
    A, E = _pencil(request, given)
    B, C = _input_and_output(request, given, A.shape[0])
    outputs, inputs = len(C), B.shape[1]
    D = _feedthrough(request, "D", given.get("D"), outputs, inputs)
    parameter, z0 = declared_network(request, outputs, inputs, *network)
    rows, columns = request.entry(outputs, inputs)
    system = System(A, B[:, columns].copy(), C[rows].copy(), D[rows, columns].copy(), E)
    is_adaptive = (request.take("samples") or "").lower() == ADAPTIVE
    omega = _frequencies(request, system, own_band, is_adaptive)
    if "proportional" in given:
        slope = _feedthrough(request, "proportional", given["proportional"], outputs, inputs)[rows, columns]
        if slope.any():
            request.note("the term proportional to s is held in extra states, which makes E singular")
            system = _with_proportional_term(system, slope)
    whole = system.D.shape == (outputs, inputs)
    demand = OnDemand(call_budget(request)) if is_adaptive else None
    return Data(request.name, omega, None, system, parameter, z0, whole, on_demand=demand)


def call_budget(request: Request) -> int:
    text = request.take("max_calls") or str(_DEFAULT_BUDGET)
    if not (text.isdecimal() and _LEAST_BUDGET <= float(text) <= MAX_SAMPLES):
        raise request.error(
            f"{option('max_calls', quoted(text))} must be a whole number from {_LEAST_BUDGET} to {MAX_SAMPLES:,}."
        )
    return int(text)


def numeric_matrices(request: Request, matrices: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `matrices` that are there, as finite dense or CSC matrices."""
    return {
        role: _numeric(request, role, matrix)
        for role, matrix in matrices.items()
        if matrix is not None and not _is_empty(matrix)
    }


def check_continuous(request: Request, step: Any) -> None:
    """`step` is a sampling time: 0 or None in continuous time. MATLAB writes −1 for an unknown step."""
    if step is not None and np.any(step):
        raise request.error(
            f"is a discrete-time system (sampling time {np.ravel(step)[0]}). The methods work in "
            "continuous time: convert it first, for example with d2c."
        )


def _is_empty(matrix: Any) -> bool:
    """MATLAB writes [] for a matrix that is not there."""
    return 0 in getattr(matrix, "shape", ()) or (isinstance(matrix, list) and not matrix)


def _numeric(request: Request, role: str, matrix: Any) -> Any:
    if not sparse.issparse(matrix):
        try:
            matrix = np.atleast_2d(np.asarray(matrix))
        except ValueError:
            raise request.error(f"the rows of {role} differ in length.") from None
    if matrix.dtype.kind not in "biufc" or matrix.ndim != 2:
        raise request.error(
            f"{role} must be a matrix of numbers, not {matrix.dtype} of shape {matrix.shape}."
        )
    kind, limit = ("sparse", MAX_SPARSE_STATES) if sparse.issparse(matrix) else ("dense", MAX_DENSE_STATES)
    if max(matrix.shape) > (limit if role in ("A", "E", "M", "K") else MAX_SPARSE_STATES):
        raise request.error(
            f"{role} is {_shape(matrix)}, past the limit of {limit:,} states for a {kind} matrix. "
            + ("Store it as a sparse matrix." if kind == "dense" else "Reduce the system first.")
        )
    if sparse.issparse(matrix):
        matrix = sparse.csc_array(matrix)
    entries = matrix.data if sparse.issparse(matrix) else matrix
    if not np.isfinite(entries).all():
        listed = sparse.coo_array(matrix)
        first = np.flatnonzero(~np.isfinite(listed.data))[0]
        row, column = listed.row[first] + 1, listed.col[first] + 1
        raise request.error(f"{role} is NaN or infinite in row {row}, column {column}. Correct it.")
    if np.iscomplexobj(entries) and entries.imag.any():
        return matrix.astype(np.complex128)
    return matrix.real.astype(np.float64)


def _shape(matrix: Any) -> str:
    return "×".join(map(str, matrix.shape))


def _dense(request: Request, matrix: Any) -> Array:
    if not sparse.issparse(matrix):
        return np.asarray(matrix)
    check_unpacked(request.name, matrix.shape[0] * matrix.shape[1] * matrix.dtype.itemsize)
    return np.asarray(matrix.toarray())


def _pencil(request: Request, given: Mapping[str, Any]) -> tuple[Any, Any]:
    for role in "AB":
        if role not in given:
            raise request.error(
                f"{role} is missing or empty. A system needs at least one state and one input."
            )
    A, E = given["A"], given.get("E")
    if A.shape[0] != A.shape[1]:
        raise request.error(f"A is {_shape(A)}, but must be square.")
    if E is None:
        return A, None
    if E.shape != A.shape:
        raise request.error(f"E is {_shape(E)}, but must be {_shape(A)} like A.")
    nonzeros = E.count_nonzero() if sparse.issparse(E) else np.count_nonzero(E)
    if nonzeros == E.shape[0] and (E.diagonal() == 1).all():
        return A, None
    if sparse.issparse(A) or sparse.issparse(E):
        return sparse.csc_array(A), sparse.csc_array(E)
    return A, E


def _input_and_output(request: Request, given: Mapping[str, Any], states: int) -> tuple[Array, Array]:
    B = along_states(request, "B", given["B"], states, axis=0)
    if "C" in given:
        C = along_states(request, "C", given["C"], states, axis=1)
    else:
        request.assume("no C: assumed C = Bᵀ, as in circuit models")
        C = B.T
    check_size(request.name, 1, C.shape[0], B.shape[1])
    return _dense(request, B), _dense(request, C)


def along_states(request: Request, role: str, matrix: Any, states: int, axis: int) -> Any:
    if matrix.shape[axis] == states:
        return matrix
    if matrix.shape[1 - axis] != states:
        side = ("rows", "columns")[axis]
        raise request.error(f"{role} is {_shape(matrix)}, but needs {states} {side}, one for each state.")
    request.note(f"{role} is stored as {_shape(matrix)}: transposed to match the states")
    return matrix.T


def _feedthrough(request: Request, role: str, matrix: Any, outputs: int, inputs: int) -> Array:
    if matrix is None:
        request.note(f"no {role}: assumed zero")
        return np.zeros((outputs, inputs))
    if matrix.shape == (outputs, inputs) or (1 in matrix.shape and matrix.shape == (inputs, outputs)):
        return _dense(request, matrix).reshape(outputs, inputs)
    if matrix.shape == (1, 1) and matrix[0, 0] == 0:
        return np.zeros((outputs, inputs))
    raise request.error(f"{role} is {_shape(matrix)}, but C and B make the response {outputs}×{inputs}.")


def _with_proportional_term(system: System, slope: Array) -> System:
    """Adds s × `slope` to the response. With N² = 0, (sN − I)⁻¹ is −I − sN."""
    outputs, inputs = slope.shape
    identity = sparse.eye_array(system.n_states)
    A = sparse.block_diag([system.A, sparse.eye_array(2 * inputs)])
    E = sparse.block_diag(
        [identity if system.E is None else system.E, sparse.eye_array(2 * inputs, k=inputs)]
    )
    A, E = (sparse.csc_array(M) if sparse.issparse(system.A) else M.toarray() for M in (A, E))
    B = np.vstack([system.B, np.zeros((inputs, inputs)), np.eye(inputs)])
    C = np.hstack([system.C, -slope, np.zeros((outputs, inputs))])
    return System(A, B, C, system.D, E)


def _frequencies(request: Request, system: System, own_band: OwnBand, is_adaptive: bool) -> RealArray:
    count = DEFAULT_SAMPLES if is_adaptive else request.sample_count() or DEFAULT_SAMPLES
    check_size(request.name, count, *system.D.shape)
    low, high = request.band() or (-np.inf, np.inf)
    if -np.inf < low < 0 or high <= 0:
        raise request.error(
            f"give {option('band')} or {option('omega')} without signs: a complex system is sampled on both sides."
        )
    if np.isinf(low) or np.isinf(high):
        default = own_band()
        if default is None:
            default = estimate_band(request, system)
            request.note(
                f"band estimated from the system's poles ({option('band')} or {option('omega')} changes it)"
            )
        low, high = (default[0] if np.isinf(low) else low), (default[1] if np.isinf(high) else high)
    omega = spaced(request, low, high, count if system.is_real else max(2, (count + 1) // 2))
    if not system.is_real:
        request.note("a complex system: sampled at both signs of frequency")
        omega = np.r_[-omega[omega > 0][::-1], omega]
    spacing = "evenly spaced" if low == 0 else "log-spaced"
    how = "adaptively" if is_adaptive else f"at {len(omega)} {spacing} frequencies"
    request.note(f"sampled {how}, {low:.6g} to {high:.6g} rad/s")
    return omega


def spaced(request: Request, low: float, high: float, count: int) -> RealArray:
    """Logarithmically, or evenly from 0."""
    if not (MIN_MAGNITUDE <= high <= MAX_MAGNITUDE and high - low > 1e-14 * count * high):
        raise request.error(
            f"cannot be sampled from {low:.6g} to {high:.6g} rad/s. Give both ends with {option('band')} or "
            f"{option('omega')}."
        )
    return np.linspace(0, high, count) if low == 0 else np.geomspace(low, high, count)
