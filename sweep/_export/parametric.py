"""A model over parameters as matrices on its grid, or as a subcircuit with parameters.

The poles, and so the states, are the same at every value. Only the gains of the outputs' sources depend on the
parameters: each is the sum of its values at the grid points, times hat functions.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from sweep._data.data_set import Data
from sweep._export.fidelity import check_matrices
from sweep._export.files import replacing
from sweep._export.formats import GENERAL_EXTENSIONS, Export, ExportOptions, writer_of
from sweep._export.matrices import SAVERS, Content, network_entries
from sweep._export.models import check_target
from sweep._export.netlist import RESERVED_BY_SOME, inject, name_caveats, not_portable, write_lines
from sweep._export.spice import SPICE, checked_lines, differentiators, level_of, network_lines, states
from sweep._math.arrays import Array, RealArray
from sweep._math.errors import InputError
from sweep._math.parametric.interpolation import grid_points
from sweep._math.parametric.model import ParametricModel
from sweep._options.spelling import option

# Simulators give these a meaning of their own in an expression or on an X line.
_RESERVED = re.compile(
    r"(?i)m|e|pi|time|temper|hertz|freq|params|gnd|and|or|not|div|mod|defined|abs|min|max|pwr|pow|exp|ln|log|log10|"
    r"sqrt?|sgn|int|nint|ceil|floor|limit|a?(sin|cos|tan)h?|arctan|a?unif|a?gauss|ternary_fcn|vec|var|ps_.*"
)


def check_parametric_target(path: Path, data: Data, options: ExportOptions) -> None:
    if options.sample_time is not None:
        raise InputError(f"{option('sample_time')} cannot be combined with {option('over')}. Leave it out.")
    if path.suffix.lower() not in SAVERS and writer_of(path, options) is not SPICE:
        raise InputError(
            f"A model over parameters is written as a netlist of controlled sources (.cir) or as {GENERAL_EXTENSIONS}. "
            f"For anything else, fit each member without {option('over')}."
        )
    check_target(path, data, options)


def export_parametric(
    model: ParametricModel, data: Data, path: Path, remarks: Sequence[str], options: ExportOptions
) -> list[str]:
    """`data` is any member. Returns the warnings, which start with `remarks`."""
    check_parametric_target(path, data, options)
    save = SAVERS.get(path.suffix.lower())
    names = _spice_names(model, options.portable)
    warnings = list(remarks)
    if save is None:
        warnings += name_caveats(path, options)
        warnings += [
            f"SPICE cannot take the name {label}, so the parameter is called {name}."
            for label, name in names.items()
            if name != label
        ]
        portable_names = _spice_names(model, is_portable=True)
        warnings += [
            not_portable("parameter", name, portable_names[label])
            for label, name in names.items()
            if name.lower() in RESERVED_BY_SOME
        ]
    # The states are the same at every value, so the file of the model in the middle stands for all.
    middle = {label: float(np.mean(ends)) for label, ends in model.ranges.items()}
    export = Export(model.at(**middle), data, path, warnings, options)
    with replacing(path) as file:
        if save:
            check_matrices(export.model.file_arrays(), export.model, data)
            notice: Content = {"warning": " ".join(warnings)} if warnings else {}
            save(notice | _arrays(model) | network_entries(data), file)
        else:
            checked_lines(export)
            write_lines(_netlist(model, export, names, middle), file)
    return warnings


def _state_space(model: ParametricModel) -> tuple[sparse.sparray, Array, Array]:
    """The sparse A and the B that all values share, and C with shape (*grid, outputs, states)."""
    outputs = []
    for point in grid_points(list(model.grid.values())):
        A, B, C, _ = model.at(**dict(zip(model.grid, point, strict=True))).sparse_state_space()
        outputs.append(C)
    return A, B, np.reshape(outputs, (*model.D.shape[:-1], len(B)))


def _arrays(model: ParametricModel) -> Content:
    A, B, C = _state_space(model)
    arrays: Content = {"labels": " ".join(model.grid)}
    arrays |= {f"grid_{number}": axis for number, axis in enumerate(model.grid.values(), 1)}
    arrays |= {
        "A": A.toarray(),
        "B": B,
        "C": C,
        "D": model.D,
        "poles": model.poles,
        "residues": model.residues,
    }
    return arrays if model.proportional is None else arrays | {"proportional": model.proportional}


def _spice_names(model: ParametricModel, is_portable: bool) -> dict[str, str]:
    names: dict[str, str] = {}
    for number, label in enumerate(model.grid, 1):
        is_plain = re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", label) is not None
        is_taken = label.lower() in (name.lower() for name in names.values())
        is_reserved = _RESERVED.fullmatch(label) or (is_portable and label.lower() in RESERVED_BY_SOME)
        if is_plain and not is_taken and not is_reserved:
            names[label] = label
        else:
            names[label] = f"{label}_value" if is_plain and not is_taken else f"label_{number}"
    return names


def _netlist(
    model: ParametricModel, export: Export, names: dict[str, str], defaults: dict[str, float]
) -> Iterator[str]:
    notes = [
        f"The parameter {names[label]} runs from {low:.12g} to {high:.12g}. A value outside is clamped to that range."
        for label, (low, high) in model.ranges.items()
    ]
    parameters = [f"{names[label]}={value:.12g}" for label, value in defaults.items()]
    return network_lines(export, _elements(model, export.data, names), notes, parameters)


def _elements(model: ParametricModel, data: Data, names: dict[str, str]) -> Iterator[str]:
    A, B, C = _state_space(model)
    level = level_of(data)
    top = float(data.omega[-1])
    lines, state_scale = states(A, B, top)
    yield "* Weights of the grid points"
    for number, (label, axis) in enumerate(model.grid.items(), 1):
        yield from _hats(f"ps_{number}", names[label], axis)
    yield "* States"
    yield from lines
    yield "* Outputs"
    yield from _couplings("x", C * state_scale / level)
    yield from _couplings("u", model.D / level)
    if model.proportional is not None:
        yield from differentiators(range(1, model.D.shape[-1] + 1), top)
        yield from _couplings("d", model.proportional * top / level)


def _hats(prefix: str, name: str, axis: RealArray) -> Iterator[str]:
    """Weight k is 1 at grid point k and falls to 0 at its neighbours. The outer two stay 1 beyond the range."""
    values = axis.tolist()
    for k, value in enumerate(values):
        slopes = [
            f"({name} - ({values[other]!r})) / ({value - values[other]!r})"
            for other in (k - 1, k + 1)
            if 0 <= other < len(values)
        ]
        first, second = [*slopes, "1"][:2]
        yield f".param {prefix}_{k + 1} = {{max(0, min({first}, {second}))}}"


def _couplings(controls: str, gains: Array) -> Iterator[str]:
    """`gains` has shape (*grid, outputs, controls)."""
    for i, j in np.ndindex(gains.shape[-2:]):
        if gains[..., i, j].any():
            yield inject(f"y{i + 1}", f"{controls}{j + 1}", f"{{{_weighted_sum(gains[..., i, j])}}}")


def _weighted_sum(table: Array, number: int = 1) -> str:
    if not table.ndim:
        return repr(float(table))
    return " + ".join(f"ps_{number}_{k}*({_weighted_sum(row, number + 1)})" for k, row in enumerate(table, 1))
