"""Writing a model, in the data's own units, in the format that the file's extension names."""

import re
from pathlib import Path

from sweep._algorithms.errors import InputError
from sweep._algorithms.models.model import Model
from sweep._data import Data
from sweep._export import matrices, spice, touchstone
from sweep._export.files import check_writable, replacing
from sweep._export.hazards import hazards

__all__ = ["check_target", "export_model"]

_MATRIX_WRITERS = {".npz": matrices.write_npz, ".mat": matrices.write_mat, ".json": matrices.write_json}
_TOUCHSTONE = re.compile(r"\.s(\d+)p")


def check_target(path: Path, data: Data) -> None:
    """Raise InputError unless a model of this data can be written to `path`."""
    extension = path.suffix.lower()
    check_writable(path)
    if extension == ".cir":
        spice.check(data)
    elif match := _TOUCHSTONE.fullmatch(extension):
        touchstone.check(data, int(match[1]))
    elif extension not in _MATRIX_WRITERS:
        raise InputError(
            f"'{path.name}' does not name a model format. End it in .npz, .mat or .json (matrices), "
            ".s1p, .s2p, ... (Touchstone) or .cir (SPICE)."
        )
    # A data set is named after its file, with the options that it was read with in brackets.
    if path.exists() and f"{data.name} [".startswith(f"{path.name} ["):
        raise InputError(f"{path} has the name of the data file and would replace it. Choose another name.")


def export_model(model: Model, data: Data, path: Path) -> list[str]:
    """Write the model of `data`, and return what its user should be warned of."""
    check_target(path, data)
    extension = path.suffix.lower()
    warnings = hazards(model, data)
    with replacing(path) as file:
        if extension in _MATRIX_WRITERS:
            _MATRIX_WRITERS[extension](model, data, file)
        elif extension == ".cir":
            file.write(spice.netlist(model, data, path.stem, warnings).encode("ascii"))
        else:
            warnings += touchstone.assumptions(data)
            file.writelines(f"{line}\n".encode("ascii") for line in touchstone.lines(model, data, warnings))
    return warnings
