"""The time and the processes that a user may give a fit or a study."""

import math

from sweep._math.errors import InputError
from sweep._options.spelling import option

_MAX_LOCAL_WORKERS = 1024


def require_workers(count: int | None) -> None:
    if count is not None and not 1 <= count <= _MAX_LOCAL_WORKERS:
        raise InputError(f"{option('workers')} must be between 1 and {_MAX_LOCAL_WORKERS}.")


def require_seconds(name: str, value: float | None) -> None:
    if value is not None and not (type(value) in (int, float) and 0 < value < math.inf):
        raise InputError(f"{option(name)} must be a positive number of seconds.")
