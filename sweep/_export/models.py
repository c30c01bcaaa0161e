"""Writing a model, in the data's own units, in the format that the file's extension names."""

from collections.abc import Sequence
from pathlib import Path

from sweep._algorithms.errors import InputError
from sweep._algorithms.models.model import Model
from sweep._data import Data
from sweep._export.files import check_writable, replacing
from sweep._export.formats import Export, writer_of
from sweep._export.hazards import hazards


def check_target(path: Path, data: Data) -> None:
    """Raise InputError unless a model of this data can be written to `path`."""
    check_writable(path)
    writer_of(path).check(data, path)
    # A data set is named after its file, with the options that it was read with in brackets.
    if path.exists() and f"{data.name} [".startswith(f"{path.name} ["):
        raise InputError(f"{path} has the name of the data file and would replace it. Choose another name.")


def export_model(
    model: Model, data: Data, path: Path, remarks: Sequence[str] = (), *, is_verified_passive: bool = False
) -> list[str]:
    """Write the model of `data`, and return what its user should be warned of, after the given `remarks`."""
    check_target(path, data)
    chosen = writer_of(path)
    warnings = [*remarks, *([] if is_verified_passive else hazards(model, data)), *chosen.caveats(data, path)]
    with replacing(path) as file:
        chosen.write(Export(model, data, path, warnings), file)
    return warnings
