"""M q″ + damping q′ + K q = B u, y = Cp q + Cv q′ + D u, as a first-order system in the states (q, q′)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from sweep._options.spelling import option
from sweep._readers.request import Request
from sweep._readers.system import along_states, numeric_matrices


def first_order_form(request: Request, matrices: Mapping[str, Any]) -> dict[str, Any]:
    """A, B, C, D and E. A and E are sparse if any of M, K and the damping is."""
    given = numeric_matrices(request, matrices)
    for role in "MKB":
        if role not in given:
            raise request.error(f"{role} is missing or empty. A second-order model needs M, K and B.")
    size = given["K"].shape[0]
    square = [role for role in ("K", "M", "damping") if role in given]
    for role in square:
        if given[role].shape != (size, size):
            rows, columns = given[role].shape
            raise request.error(
                f"{role} is {rows}×{columns}, but M, K and the damping must all be {size}×{size}."
            )
    if "damping" not in given:
        request.assume(f"no damping matrix: assumed zero ({option('var', 'damping=')} names one)")
    B = sparse.csc_array(along_states(request, "B", given["B"], size, axis=0))
    M, K, damping = (sparse.csc_array(given.get(role, (size, size))) for role in ("M", "K", "damping"))
    # Masses far from 1 would make E look singular beside its identity block. A power of two is exact.
    scale = 2.0 ** -np.round(np.log2(abs(M).max() or 1.0))
    identity = sparse.eye_array(size)
    A = sparse.block_array([[None, identity], [-scale * K, -scale * damping]], format="csc")
    E = sparse.block_diag([identity, scale * M], format="csc")
    if not any(sparse.issparse(given[role]) for role in square):
        A, E = A.toarray(), E.toarray()
    inputs = sparse.vstack([sparse.csc_array(B.shape), scale * B])
    return {"A": A, "B": inputs, "C": _outputs(request, given, B), "D": given.get("D"), "E": E}


def _outputs(request: Request, given: Mapping[str, Any], B: Any) -> Any:
    size = B.shape[0]
    if "Cv" not in given and "Cp" in given and given["Cp"].shape[1] == 2 * size != 2 * given["Cp"].shape[0]:
        request.note("the output matrix acts on the positions, then on the velocities")
        return given["Cp"]
    parts = {
        role: sparse.csc_array(along_states(request, role, given[role], size, axis=1))
        for role in ("Cp", "Cv")
        if role in given
    }
    if not parts:
        request.assume("no C: assumed that the outputs are the positions at the inputs, Cp = Bᵀ")
        parts["Cp"] = B.T
    shapes = {part.shape for part in parts.values()}
    if len(shapes) > 1:
        raise request.error("Cp and Cv have different numbers of rows, but their outputs are added.")
    zero = sparse.csc_array(shapes.pop())
    return sparse.hstack([parts.get("Cp", zero), parts.get("Cv", zero)])
