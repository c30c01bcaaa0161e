"""A user's function of a model and its data, as a result column."""

import copy
import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sweep._data.data_set import Data
from sweep._math.errors import FitError, InputError
from sweep._math.models.model import Model
from sweep._options.flags import FLAGS
from sweep._options.spelling import option
from sweep._request.methods import installed_entry_points, load_function, users_entry_point
from sweep._request.plugins import RESERVED_NAMES, describe_user_error
from sweep._request.user_code import UserCode
from sweep._store.columns import RESULTS
from sweep._store.schema import Column, revision_column

ENTRY_POINT_GROUP = "polesweep.metrics"
_FORM = "def ripple(model, frequency_hz, values) -> float: ..."


@dataclass(frozen=True)
class Metric:
    column: Column
    function: Callable[..., object]
    revision: str  # the fingerprint of its code

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def columns(self) -> tuple[Column, Column]:
        return self.column, revision_column(self.name)

    def of(self, model: Model, data: Data) -> float:
        """Both are in the data's own units. Raises FitError if the function gives no number."""
        try:
            # Copies, so that a function that writes to its input cannot change another result.
            value = self.function(copy.deepcopy(model), data.omega / (2 * np.pi), data.response.copy())
        except (Exception, SystemExit) as error:
            raise FitError(f"no {self.name}: {describe_user_error(error)}") from error
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = value.item()
        if value is None:
            return math.nan
        if not isinstance(value, numbers.Real):
            raise FitError(
                f"no {self.name}: the function returned {type(value).__name__}, not one real number"
            )
        return float(value)


def find_metrics(given: object, folder: Path) -> tuple[Metric, ...]:
    """`given` is a function, "module:function" or an installed name; a list of them; or a table by column name."""
    named: list[tuple[str, object]] = []
    for item in given if isinstance(given, list | tuple) else [given]:
        if isinstance(item, Mapping):
            named += item.items()
        else:
            named += [("", item)] if callable(item) else [("", name.strip()) for name in str(item).split(",")]
    metrics: dict[str, Metric] = {}
    for name, reference in named:
        metric = _metric(name, reference, folder)
        if metrics.setdefault(metric.name, metric).revision != metric.revision:
            raise InputError(f"Two metrics are called '{metric.name}'. Rename one of the functions.")
    return tuple(metrics.values())


def _metric(name: str, reference: object, folder: Path) -> Metric:
    function = reference if callable(reference) else _load(str(reference), folder)
    is_installed = isinstance(reference, str) and ":" not in reference
    name = name or (str(reference) if is_installed else getattr(function, "__name__", ""))
    if not name.isidentifier():
        raise InputError(
            'A metric needs a name for its column. Define it with `def`, or give {"name": function}.'
        )
    if (
        name in {*RESERVED_NAMES, *(flag.name for flag in FLAGS)}
        or name.startswith("_")
        or name.endswith("_revision")
    ):
        raise InputError(f"The name '{name}' is taken by polesweep. Rename the metric.")
    try:
        signature = inspect.signature(function)
        signature.bind("model", "frequency_hz", "values")
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a metric. Define it as: {_FORM}") from None
    meaning = (inspect.getdoc(function) or "A metric of your own").splitlines()[0].rstrip(".")
    is_test = signature.return_annotation in (bool, "bool")
    column = Column(name, "outcome", "bool", meaning) if is_test else Column(name, "error", "float", meaning)
    return Metric(column, function, UserCode(function).fingerprint)


def _load(reference: str, folder: Path) -> Callable[..., object]:
    if ":" in reference:
        return load_function(users_entry_point(reference, folder), "metric")
    if point := installed_entry_points(ENTRY_POINT_GROUP).get(reference):
        return load_function(point, "metric")
    if reference in (column.name for column in RESULTS):
        raise InputError(
            f"Every trial has {reference} already, and {option('metric')} here adds a function of your own. "
            f"To rank by it, run `sweep report --metric {reference}` afterwards."
        )
    raise InputError(
        f"Unknown metric '{reference}'. Write it as module:function, for a function like: {_FORM}"
    )
