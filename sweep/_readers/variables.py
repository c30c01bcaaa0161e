"""A file of named arrays: decides whether it holds a system or samples, and reads a system."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep._data import Data
from sweep._readers.request import Request
from sweep._readers.sample_variables import find_frequency, is_monotonic, read_samples
from sweep._readers.system import check_continuous, system_data
from sweep._readers.variable_names import SYSTEM_ROLES, field_name, inventory, parse_roles, resolve, value_of


def read_variables(request: Request, variables: Mapping[str, Any]) -> Data:
    roles, responses = parse_roles(request)
    if len(responses) == 1 and any(name.startswith(responses[0] + ".") for name in variables):
        struct = responses.pop() + "."
        variables = {name: value for name, value in variables.items() if name.startswith(struct)}
    names_matrices = bool(roles.keys() & SYSTEM_ROLES)
    names_samples = bool(responses) or "axis" in roles
    if names_matrices and names_samples:
        raise request.error("--var names both a system's matrices and a sampled response. Choose one.")
    fields = {field_name(name).upper() for name in variables}
    if names_matrices or (not names_samples and fields >= {"A", "B"}):
        return _read_system(request, variables, roles)
    if not names_samples and fields >= {"M", "K", "B"}:
        raise request.error("holds a second-order model (M, K). Write it in first-order form: A, B, C and E.")
    return read_samples(request, variables, roles, responses)


def _read_system(request: Request, variables: Mapping[str, Any], roles: dict[str, str]) -> Data:
    names = {
        role: resolve(request, variables, name)
        for role, name in roles.items()
        if role in SYSTEM_ROLES and name.lower() != "none"
    }
    struct = _struct_of_system(request, variables, names)
    local = {field_name(name): name for name in variables if name == struct + field_name(name)}
    for role in (*SYSTEM_ROLES, "proportional"):
        name = local.get(role) or local.get(role.lower())
        if role not in roles and name and name not in names.values():
            names[role] = name
    if not {"A", "B"} <= names.keys():
        raise request.error(
            f"a system needs A and B. Name them with --var A=NAME,B=NAME. {inventory(variables)}"
        )
    matrices = {role: value_of(request, variables, name) for role, name in names.items()}
    unused = {field: variables[name] for field, name in local.items() if name not in names.values()}
    if "E" not in {*names, *roles} and getattr(unused.get("M"), "shape", None) == matrices["A"].shape:
        raise request.error(
            "holds M but no E. If M is the mass matrix add --var E=M, and if not --var E=none."
        )
    for field, step in unused.items():
        if field.lower() in ("dt", "ts", "sampling_time") and _is_scalar(step, "biuf"):
            check_continuous(request, step)
    shown = (role if role == name else f"{role}={name}" for role, name in sorted(names.items()))
    request.note(f"a state-space system from {', '.join(shown)}")

    if "freq" in roles and request.band():
        raise request.error("--var freq= and --band or --omega both choose the band. Give one of them.")
    nearby = variables if "freq" in roles else unused
    return system_data(request, matrices, lambda: _own_band(request, nearby, roles), _stated_network(unused))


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
    request.note(f"band taken from the variable {name} (--band or --omega changes it)")
    return float(sizes[0]), float(sizes[-1])


def _stated_network(variables: Mapping[str, Any]) -> tuple[str, tuple[float, ...]]:
    """An exported model says which network parameter it is, and for which reference impedances."""
    parameter, z0 = variables.get("parameter", ""), variables.get("z0", ())
    if not _is_scalar(parameter, "U") or np.ravel(parameter)[0] not in ("s", "y", "z"):
        return "", ()
    is_ohms = isinstance(z0, np.ndarray) and z0.dtype.kind in "iuf" and (z0 > 0).all()
    return str(np.ravel(parameter)[0]), tuple(map(float, np.ravel(z0))) if is_ohms else ()


def _struct_of_system(request: Request, variables: Mapping[str, Any], names: dict[str, str]) -> str:
    """The prefix that the system's variables share: "sys." or nothing."""
    anchors = [names["A"]] if "A" in names else [name for name in variables if field_name(name) in ("A", "a")]
    structs = sorted({name.removesuffix(field_name(name)) for name in anchors})
    if len(structs) > 1:
        choices = " or ".join(f"--var {struct[:-1] or 'A=A'}" for struct in structs)
        raise request.error(f"holds several systems. Choose one with {choices}.")
    return structs[0] if structs else ""


def _is_scalar(value: Any, kinds: str) -> bool:
    return isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in kinds
