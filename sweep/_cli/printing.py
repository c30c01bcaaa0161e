"""Small records on stdout."""

import json
import math
from collections.abc import Mapping
from typing import Any


def print_json(record: Mapping[str, Any]) -> None:
    """Strict JSON, in which an infinite number is null."""
    strict = {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in record.items()}
    print(json.dumps(strict, indent=2, allow_nan=False))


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
