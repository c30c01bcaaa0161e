"""Writing a model, in the data's own units, in the format that the file's extension names."""

from collections.abc import Sequence
from pathlib import Path

from sweep._data.data_set import Data
from sweep._export.files import check_writable, replacing
from sweep._export.formats import DEFAULT_OPTIONS, Export, ExportOptions, writer_of
from sweep._export.hazards import hazards
from sweep._export.origin import Origin
from sweep._math.models.model import Model


def check_target(path: Path, data: Data, options: ExportOptions = DEFAULT_OPTIONS) -> None:
    """Raise InputError unless a model of this data can be written to `path`."""
    check_writable(path)
    writer_of(path, options).check(data, path)


def export_model(
    model: Model,
    data: Data,
    path: Path,
    remarks: Sequence[str] = (),
    *,
    is_verified_passive: bool = False,
    options: ExportOptions = DEFAULT_OPTIONS,
    origin: Origin | None = None,
) -> list[str]:
    """Write the model of `data`, and return what its user should be warned of, after the given `remarks`."""
    check_target(path, data, options)
    chosen = writer_of(path, options)
    is_safe = is_verified_passive and not chosen.hazards
    dangers = [] if is_safe else (chosen.hazards or hazards)(model, data)
    warnings = [*remarks, *dangers, *chosen.flaws(model, data, options), *chosen.caveats(data, path, options)]
    with replacing(path) as file:
        chosen.write(Export(model, data, path, warnings, options, origin), file)
    return warnings


def listing(model: Model, data: Data, path: Path, options: ExportOptions) -> list[str]:
    """The lines that a command prints about what it wrote to `path`. Most formats have none."""
    return writer_of(path, options).listing(model, data)
