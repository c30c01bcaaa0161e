"""The additive decomposition of a system, which is computed once and memoized:

    G(s) = stable part + unstable and marginal part + D + s P.

A dense system goes through `descriptor`, which removes a singular E, and `unstable`, which splits the poles. A large
sparse one goes through `intermediate`. The decomposition is that of Varga, "Model reduction software in the SLICOT
library", 2001.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import InputError
from ..memoization import memoized
from ..models.model import StateSpaceModel
from ..models.system import System
from .dense import MAX_DENSE_STATES, DenseSystem, squared_norm
from .descriptor import condensed, eliminate, has_singular_mass
from .hidden_poles import shown_part
from .intermediate import check_reducible, intermediate_model
from .parts import Parts, without_states
from .uncertainty import estimated_uncertainty
from .unstable import ROUNDING, on_the_axis, separate

_LAST_RESORT_STATES = 3000  # up to here dense matrices take over where low-rank Gramians fail
_ONLY_ROUNDING = 1e-11  # a relative H2 distance below this is no more than any dense computation leaves


@memoized
def _dense(system: System, limit: int) -> System | None:
    """The system in dense matrices; None if it is sparse and they would have more than `limit` states."""
    if not sparse.issparse(system.A):
        return system
    return system.dense() if system.n_states <= limit else condensed(system, limit)


def is_large(system: System) -> bool:
    """Whether the system is sparse and has too many states for dense matrices."""
    return _dense(system, MAX_DENSE_STATES) is None


def check_large(system: System) -> None:
    """Raise the errors of `parts_of` that can be found without computing Gramians."""
    if _dense(system, _LAST_RESORT_STATES) is None:
        check_reducible(system)


@memoized
def analyse(system: System) -> DenseSystem:
    """The undivided system with E = I. It must be small enough for dense matrices, and E must be nonsingular."""
    dense = system.dense()
    if dense.E is None:
        return DenseSystem(dense.A, dense.B, dense.C, dense.D)
    return DenseSystem(np.linalg.solve(dense.E, dense.A), np.linalg.solve(dense.E, dense.B), dense.C, dense.D)


def parts_of(system: System) -> Parts:
    """Split a system into its stable part and the terms that a reduction keeps exactly.

    Raises
    ------
    InputError
        If it cannot be split. The message names the cause, and the caller adds the cure.
    """
    if isinstance(found := _parts_or_cause(system), str):
        raise InputError(found)
    return found


@memoized
def _parts_or_cause(system: System) -> Parts | str:
    """A refusal can take as long as a success, so it is memoized too."""
    try:
        return _split_large(system) if is_large(system) else _split_dense(system, MAX_DENSE_STATES)
    except InputError as refusal:
        return str(refusal)


def _split_large(system: System) -> Parts:
    try:
        return intermediate_model(system)
    except InputError:
        if _dense(system, _LAST_RESORT_STATES) is None:
            raise
    return _split_dense(system, _LAST_RESORT_STATES)


def _split_dense(system: System, limit: int) -> Parts:
    is_descriptor = has_singular_mass(system)
    if is_descriptor:
        dense = _dense(system, limit)
        assert dense is not None
        parts = _split_descriptor(dense)
    else:
        parts = _split(analyse(system), on_the_axis(analyse(system)))
    if not squared_norm(parts.stable):
        raise InputError("No stable pole of the system shows in its response, so there is nothing to reduce.")
    uncertainty = estimated_uncertainty(system, parts) if is_descriptor or parts.kept_states else 0
    return parts if uncertainty < _ONLY_ROUNDING else replace(parts, uncertainty=uncertainty)


def _split_descriptor(dense: System) -> Parts:
    finite = eliminate(dense)
    if not len(finite.A):
        raise InputError("The system has no finite pole, so there is nothing to reduce.")
    full = DenseSystem(finite.A, finite.B, finite.C, finite.D)
    # Elimination leaves rounding errors where A should have zeros.
    marginal = on_the_axis(full) | (np.abs(full.poles.real) <= ROUNDING * np.abs(full.poles).max())
    return _split(full, marginal, finite.proportional)


def _split(full: DenseSystem, marginal: Array, proportional: Array | None = None) -> Parts:
    kept = marginal | (full.poles.real >= 0)
    if not kept.any():
        return Parts(full, without_states(full.D, proportional))
    if kept.all():
        raise InputError("All poles of the system are unstable or marginal, so no part of it can be reduced.")
    unstable, stable = separate(full.A, full.poles, kept, marginal)
    stable_part = DenseSystem(stable.A, stable.left @ full.B, full.C @ stable.right, full.D)
    shown = shown_part(full, unstable, marginal, stable_part)
    return Parts(
        stable_part,
        StateSpaceModel(shown.A, shown.left @ full.B, full.C @ shown.right, 0 * full.D, proportional),
        hidden_states=len(unstable.A) - len(shown.A),
    )
