"""A file of named arrays: decides whether it holds a system or samples, and reads a system."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sweep._data.data_set import Data
from sweep._math.errors import InputError
from sweep._options.spelling import option
from sweep._readers.matrix_roles import (
    Matrices,
    first_order_matrices,
    holds_second_order,
    second_order_matrices,
)
from sweep._readers.mixed_mode import parse_modes
from sweep._readers.radiation_variables import radiation_variables
from sweep._readers.records.arrays import holds_record, read_record
from sweep._readers.request import Request
from sweep._readers.sample_variables import find_frequency, is_monotonic, read_samples
from sweep._readers.second_order import first_order_form
from sweep._readers.system import check_continuous, system_data
from sweep._readers.transfer_function import find_transfer_function, named_state_space
from sweep._readers.variable_names import (
    SECOND_ORDER_ROLES,
    SYSTEM_ROLES,
    TRANSFER_ROLES,
    Names,
    field_name,
    parse_names,
)


def read_variables(request: Request, variables: Mapping[str, Any]) -> Data:
    if holds_record(request, variables):
        return read_record(request, variables)
    names = parse_names(request)
    if len(names.responses) == 1 and any(name.startswith(names.responses[0] + ".") for name in variables):
        struct = names.responses.pop() + "."
        variables = {name: value for name, value in variables.items() if name.startswith(struct)}
    return radiation_variables(request, variables, names) or _system_or_samples(request, variables, names)


def _system_or_samples(request: Request, variables: Mapping[str, Any], names: Names) -> Data:
    roles = names.roles
    names_function, names_matrices, names_samples = _named_kind(request, names)
    if names_samples:
        return read_samples(request, variables, names)
    fields = {field_name(name).upper() for name in variables}
    has_a = "A" in roles or ("A" in fields and (names_matrices or "B" in fields))
    is_second_order = roles.keys() & SECOND_ORDER_ROLES or (not has_a and holds_second_order(variables))
    may_be_function = names_function or not (has_a or names_matrices or is_second_order)
    function = find_transfer_function(request, variables, roles) if may_be_function else None
    if function and (names_function or not _holds_samples(request, variables, names, function)):
        return _read_transfer_function(request, variables, function, roles)
    if is_second_order:
        found = second_order_matrices(request, variables, roles)
        return _read_system(request, found, first_order_form(request, found.values()), roles)
    if has_a or names_matrices:
        found = first_order_matrices(request, variables, roles)
        return _read_system(request, found, found.values(), roles)
    return read_samples(request, variables, names)


def _named_kind(request: Request, names: Names) -> tuple[bool, bool, bool]:
    """Whether --var names a transfer function, a system's matrices, or samples. It may name only one of them."""
    function = not names.roles.keys().isdisjoint(TRANSFER_ROLES)
    matrices = not names.roles.keys().isdisjoint({*SYSTEM_ROLES, *SECOND_ORDER_ROLES})
    samples = bool(names.responses or names.parts) or "axis" in names.roles
    if function and (matrices or samples):
        raise request.error(f"{option('var')} names both a transfer function and other data. Choose one.")
    if matrices and samples:
        raise request.error(
            f"{option('var')} names both a system's matrices and a sampled response. Choose one."
        )
    return function, matrices, samples


def _holds_samples(
    request: Request, variables: Mapping[str, Any], names: Names, function: Mapping[str, str]
) -> bool:
    """Samples beside a transfer function are read in its place: they are usually what it was fitted to."""
    others = {name: value for name, value in variables.items() if name not in function.values()}
    if field_name(function.get("zeros", "")).lower() == "z":  # beside as many frequencies, it is an impedance
        count = np.size(variables[function["zeros"]])
        if count > 3 and any(is_monotonic(value) and value.size == count for value in others.values()):
            return True
    try:
        read_samples(Request(request.name, request.options), others, names)
    except InputError:
        return False
    choice = ",".join(f"{role}={name}" for role, name in function.items())
    request.note(f"the samples are read, and not the transfer function ({option('var', choice)} reads that)")
    return True


def _read_transfer_function(
    request: Request, variables: Mapping[str, Any], function: Mapping[str, str], roles: dict[str, str]
) -> Data:
    struct = next(iter(function.values())).rpartition(".")[0]
    beside = {
        field_name(name): value
        for name, value in variables.items()
        if name.rpartition(".")[0] in (struct, "") and name not in function.values()
    }
    request.note(f"read from {', '.join(function.values())}")
    return _system_with(request, named_state_space(request, variables, function), variables, beside, roles)


def _read_system(
    request: Request, found: Matrices, matrices: Mapping[str, Any], roles: dict[str, str]
) -> Data:
    return _system_with(request, matrices, found.variables, found.beside(), roles)


def _system_with(
    request: Request,
    matrices: Mapping[str, Any],
    variables: Mapping[str, Any],
    beside: Mapping[str, Any],
    roles: dict[str, str],
) -> Data:
    """The system, with what the variables `beside` it say of its time step, its band and its network."""
    for field, step in beside.items():
        if field.lower() in ("dt", "ts", "sampling_time") and _is_scalar(step, "biuf"):
            check_continuous(request, step)
    if "freq" in roles and request.band():
        raise request.error(
            f"{option('var', 'freq=')} and {option('band')} or {option('omega')} both choose the band. Give one of "
            "them."
        )
    nearby = variables if "freq" in roles else beside
    data = system_data(request, matrices, lambda: _own_band(request, nearby, roles), _stated_network(beside))
    order = beside.get("mixed_mode", "")  # an exported model has it
    if data.system is not None and data.whole_network and _is_scalar(order, "U"):
        return replace(data, mixed_mode=parse_modes(request, str(np.ravel(order)[0]), len(data.system.D)))
    return data


def _own_band(
    request: Request, variables: Mapping[str, Any], roles: dict[str, str]
) -> tuple[float, float] | None:
    # In a mechanical model, f or w may as well be a load.
    candidates = {name: value for name, value in variables.items() if "freq" in roles or is_monotonic(value)}
    found = find_frequency(request, candidates, roles)
    if found is None:
        return None
    name, omega = found
    sizes = np.unique(np.abs(omega[np.isfinite(omega) & (omega != 0)]))
    if len(sizes) < 2:
        return None
    request.note(f"band taken from the variable {name} ({option('band')} or {option('omega')} changes it)")
    return float(sizes[0]), float(sizes[-1])


def _stated_network(variables: Mapping[str, Any]) -> tuple[str, tuple[float, ...]]:
    """An exported model says which network parameter it is, and for which reference impedances."""
    parameter, z0 = variables.get("parameter", ""), variables.get("z0", ())
    if not _is_scalar(parameter, "U") or np.ravel(parameter)[0] not in ("s", "y", "z"):
        return "", ()
    is_ohms = isinstance(z0, np.ndarray) and z0.dtype.kind in "iuf" and (z0 > 0).all()
    return str(np.ravel(parameter)[0]), tuple(map(float, np.ravel(z0))) if is_ohms else ()


def _is_scalar(value: Any, kinds: str) -> bool:
    return isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in kinds
