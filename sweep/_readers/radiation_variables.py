"""Added mass and radiation damping in a file of named arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep._data.data_set import Data
from sweep._options.spelling import option
from sweep._readers.matrix_roles import holds_second_order
from sweep._readers.radiation import Radiation, coefficient_named, radiation_data
from sweep._readers.request import Request
from sweep._readers.sample_variables import find_frequency, frequency_first
from sweep._readers.variable_names import Names, field_name, inventory


def radiation_variables(request: Request, variables: Mapping[str, Any], names: Names) -> Data | None:
    """None unless their names say so, or A and B are stacks of matrices, which those of a system are not."""
    has_other_data = holds_second_order(variables) or any(map(np.iscomplexobj, variables.values()))
    found: dict[str, list[str]] = {"A": [], "B": [], "A∞": [], "B∞": []}
    for name, value in variables.items():
        own = coefficient_named(field_name(name))
        if own and isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.size:
            is_stack = value.ndim > 2 and field_name(name) in ("A", "B")
            is_named = own.kind == "A∞" or (own.is_spelt and not has_other_data)
            if is_named or is_stack or request.options.added_mass_inf:
                found[own.kind].append(name)
    is_one_pair = len(found["A"]) == len(found["B"]) == 1
    if not is_one_pair or names.parts or names.responses or names.roles.keys() - {"freq", "axis"}:
        return None
    [mass], [damping] = found["A"], found["B"]
    if (frequency := find_frequency(request, variables, names.roles, customary_unit="rad/s")) is None:
        raise request.error(
            f"if {mass} and {damping} are added mass and radiation damping, name their frequencies with "
            f"{option('var', 'freq=NAME')}. If they are the matrices of several systems, save one. "
            f"{inventory(variables)}"
        )
    omega = frequency[1]
    request.assume(f"{mass} and {damping} are taken as added mass and radiation damping")
    if variables[mass].ndim > 3 or variables[mass].shape != variables[damping].shape:
        raise request.error(
            f"{mass} and {damping} must each be n × n × frequencies. Of several speeds save one, like A(:,:,:,1)."
        )
    axis = names.roles.get("axis")
    A, B = (frequency_first(request, name, variables[name], len(omega), axis) for name in (mass, damping))
    stated = [
        variables[name].reshape(A.shape[1:]) for name in found["A∞"] if variables[name].size == A[0].size
    ]
    origins = np.arange(1, len(omega) + 1)
    return radiation_data(request, Radiation(omega, A, B, origins, "sample", next(iter(stated), None)))
