"""Converting a network's response, or that of its model, from the data's own parameters to S, Y or Z."""

import numpy as np

from sweep._data.data_set import Data
from sweep._math.arrays import ComplexArray, RealArray

USUAL_REFERENCE = 50.0  # ohms


def _solve(A: ComplexArray, B: ComplexArray) -> ComplexArray:
    """A⁻¹B at each frequency, and NaN where A is singular, as I − S of a series element is."""
    with np.errstate(all="ignore"):
        regular = np.isfinite(np.linalg.slogdet(A).logabsdet)
    result = np.full(A.shape, np.nan, complex)
    result[regular] = np.linalg.solve(A[regular], np.broadcast_to(B, A.shape)[regular])
    return result


def _references(data: Data) -> RealArray:
    """√(z0_i z0_j), by which the entries of Z are normalized."""
    roots = np.sqrt(data.z0 or [USUAL_REFERENCE] * data.response.shape[1])
    return np.outer(roots, roots)


def as_impedance(data: Data, values: ComplexArray) -> ComplexArray:
    identity = np.eye(values.shape[1], dtype=complex)
    if data.parameter == "s":
        return _references(data) * _solve(identity - values, identity + values)
    return _solve(values, identity) if data.parameter == "y" else values


def as_admittance(data: Data, values: ComplexArray) -> ComplexArray:
    identity = np.eye(values.shape[1], dtype=complex)
    if data.parameter == "s":
        return _solve(identity + values, identity - values) / _references(data)
    return _solve(values, identity) if data.parameter == "z" else values


def as_scattering(data: Data, values: ComplexArray) -> ComplexArray:
    if data.parameter == "s":
        return values
    identity = np.eye(values.shape[1])
    if data.parameter == "y":
        normalized = values * _references(data)
        return _solve(identity + normalized, identity - normalized)
    normalized = values / _references(data)
    return _solve(normalized + identity, normalized - identity)
