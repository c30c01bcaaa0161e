"""Small records on stdout."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any


def print_json(content: Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> None:
    """One record or several as strict JSON, in which an infinite number is null."""
    strict = _strict(content) if isinstance(content, Mapping) else list(map(_strict, content))
    print(json.dumps(strict, indent=2, allow_nan=False))


def _strict(record: Mapping[str, Any]) -> dict[str, Any]:
    return {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in record.items()}


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    return (
        f"{value:.6g}"
        if isinstance(value, float)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )


def print_fields(record: Mapping[str, Any]) -> None:
    present = {key: value for key, value in record.items() if value not in (None, "", [])}
    width = max(map(len, present))
    for key, value in present.items():
        print(f"{key:<{width}}  {_shown(value)}")
