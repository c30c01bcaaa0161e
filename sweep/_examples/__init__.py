"""The built-in studies."""

import json
import re
from pathlib import Path

import numpy as np

from sweep._data.data_set import Data
from sweep._examples.studies import EXAMPLES, Example
from sweep._export.files import check_outside_stores, replacing
from sweep._math.errors import InputError, suggest
from sweep._math.systems.analysis import analyse
from sweep._math.systems.h2 import has_h2_norm
from sweep._options.reading import ReadOptions
from sweep._options.spelling import as_flag
from sweep._readers import read_data

_MARGIN = 1.02  # the polytope is this much larger than the spectrum, so that no pole is on its boundary


def write_example(name: str, folder: Path, quick: bool, replacements: list[str]) -> Path:
    """Write a study file and its synthetic data, and return the study's path."""
    if name not in EXAMPLES:
        raise InputError(f"There is no built-in study '{name}'. {suggest(name, EXAMPLES)}")
    check_outside_stores(folder)
    example = EXAMPLES[name]
    own = _own_files(example, replacements)
    stem = "-".join([name, *(path.stem for path in own.values()), *(["quick"] if quick else [])])
    body = re.sub(r"\{(.*?)\|(.*?)\}", r"\2" if quick else r"\1", example.body).strip()
    tables = []
    for role, synthetic in example.data.items():
        path = own.get(role) or _write_new(folder / synthetic.file, synthetic.make())
        data = read_data(path, ReadOptions())
        lines = ["[[data]]", f"path = {_quoted(str(path.resolve()) if role in own else path.name)}"]
        if len(example.data) > 1:
            label = path.stem if role in own else f"{role}-standin"
            lines.append(f"name = {_quoted(label)}")
            body = body.replace(f'data = "{role}"', f"data = {_quoted(label)}")
        outputs, inputs = (data.system.D if data.system else data.response[0]).shape
        if example.one_entry and outputs * inputs > 1:
            lines.append(f'entry = "{2 if data.parameter == "s" else 1},1"')
        if (second := example.validation) and role not in own:
            lines.append(f"validate = {_quoted(_write_new(folder / second.file, second.make()).name)}")
        if example.enclose_spectrum:
            body += "\n" + _polytope(data)  # joins the last grid
        tables.append("\n".join(lines))
    origin = (
        ""
        if len(own) == len(example.data)
        else "# The standin-* files are synthetic data, not the paper's.\n"
    )
    text = "\n\n".join([f"# {example.summary}\n{origin}out = {_quoted(stem + '.zarr')}\n{body}", *tables])
    return _write_new(folder / f"{stem}.toml", f"{text}\n".encode())


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _own_files(example: Example, replacements: list[str]) -> dict[str, Path]:
    files = {}
    for replacement in replacements:
        role, _, path = replacement.partition("=")
        if role not in example.data:
            if len(example.data) > 1:
                raise InputError(
                    f"Say which data set {replacement} replaces: {as_flag('data', '|'.join(example.data))}=FILE."
                )
            role = next(iter(example.data))
            path = replacement
        files[role] = Path(path).expanduser()
    return files


def _write_new(path: Path, content: bytes) -> Path:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(content)
    elif _without_comments(path, path.read_bytes()) != _without_comments(path, content):
        raise InputError(
            f"{path} exists and has other content. Move it away, or choose another {as_flag('dir')}."
        )
    return path


def _without_comments(path: Path, content: bytes) -> bytes:
    """Study files that differ only in their comments are the same study."""
    return re.sub(rb"(?m)^#.*\n", b"", content) if path.suffix == ".toml" else content


def _polytope(data: Data) -> str:
    """As in the paper, a strip, a half-plane and a cone around the full model's poles, if those are known."""
    if data.system is None or not has_h2_norm(data.system):
        return "# The paper's region.\nstrip = 1.19\nmin_real = -0.3635\ncone = 1.544"
    poles = analyse(data.system).poles / data.frequency_scale
    widest = np.abs(np.angle(-poles)).max()
    return (
        "# The region encloses the full model's poles.\n"
        f"strip = {_MARGIN * max(np.abs(poles.imag).max(), 0.01 * np.abs(poles).max()):.4g}\n"
        f"min_real = {_MARGIN * poles.real.min():.4g}\n"
        f"cone = {min(widest + (_MARGIN - 1) * (np.pi / 2 - widest) + 5e-7, 1.570796):.6f}"
    )
