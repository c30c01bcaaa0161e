"""Values and settings as short text for people."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from sweep._base.wording import one_line
from sweep._math.arrays import Array
from sweep._report.cells import Cells
from sweep._report.metric import OVER_THE_LIMIT
from sweep._report.trials import Trials
from sweep._store.schema import Column

MISSING = "-"


def error_text(value: float) -> str:
    return MISSING if np.isnan(value) else f"{value:.2e}"


def number_text(value: float, digits: int = 3) -> str:
    if np.isnan(value):
        return MISSING
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.{max(digits, 6)}g}"  # so that 1200 is not written 1.2e+03


def percent_range(low: float, high: float) -> str:
    """Rounded outwards, so that an interval never claims more than was shown."""
    return f"{np.floor(100 * low):.0f}-{np.ceil(100 * high):.0f}%"


def value_texts(trials: Cells, name: str, values: Array) -> list[str]:
    """Values of one column. Parameters get as many digits as tell them apart."""
    column = trials.columns[name]
    if column.role == "error" and name != OVER_THE_LIMIT:
        return [error_text(value) for value in values]
    if column.kind == "int":  # a median may lie between two
        return [MISSING if np.isnan(value) else f"{value:.17g}" for value in values]
    if column.kind != "float":
        return [_word(column, value) for value in values]
    if column.role not in ("parameter", "label"):
        return [number_text(value, 6 if name == "worst_gain" else 3) for value in values]
    distinct = np.unique(values)
    digits = next(n for n in (6, 9, 12, 17) if len({f"{value:.{n}g}" for value in distinct}) == len(distinct))
    return [number_text(value, digits) for value in values]


def _word(column: Column, value: str | float) -> str:
    if pd.isna(value):
        return MISSING
    return one_line(str(value)) if column.kind == "str" else str(bool(value)).lower()


def setting_text(trials: Trials, position: int, names: Iterable[str]) -> str:
    """One trial's values of these columns, as in "vf, order=40, alpha=0.1"."""
    parts = []
    for name in names:
        value = trials[name][position]
        if pd.notna(value):
            [text] = value_texts(trials, name, np.array([value]))
            parts.append(text if name in ("data", "method") else f"{one_line(name)}={text}")
    return ", ".join(parts)
