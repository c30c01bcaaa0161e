"""Small records on stdout."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

Record = Mapping[str, object]  # a row, to which a command may have added lists


def print_json(content: Record | Sequence[Record]) -> None:
    """One record or several as strict JSON, in which an infinite number is null."""
    strict = _strict(content) if isinstance(content, Mapping) else list(map(_strict, content))
    print(json.dumps(strict, indent=2, allow_nan=False))


def _strict(record: Record) -> Record:
    return {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in record.items()}


def _shown(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    if isinstance(value, float):
        return f"{value:.6g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def print_fields(record: Record) -> None:
    present = {key: value for key, value in record.items() if value not in (None, "", [])}
    width = max(map(len, present))
    for key, value in present.items():
        print(f"{key:<{width}}  {_shown(value)}")


def what_was_written(paths: Sequence[Path], unmet: Sequence[str]) -> str:
    if unmet:
        return "Nothing was written."
    return f"Wrote {' and '.join(map(str, paths))}." if paths else "No file was written: name one with --out."
