"""The time and the processes that a user may give a fit or a study."""

import math
import re

from sweep._math.errors import InputError
from sweep._options.spelling import option

_MAX_LOCAL_WORKERS = 1024
_PLAIN_VALUE = re.compile(r"[-+.\de]{1,40}|true|false")


def require_workers(count: int | None) -> None:
    if count is not None and not 1 <= count <= _MAX_LOCAL_WORKERS:
        raise InputError(f"{option('workers')} must be between 1 and {_MAX_LOCAL_WORKERS}.")


def require_seconds(name: str, value: float | None) -> None:
    if value is not None and not (type(value) in (int, float) and 0 < value < math.inf):
        raise InputError(f"{option(name)} must be a positive number of seconds{without_quotes(value)}.")


def without_quotes(*values: object) -> str:
    """The end of a sentence that asks for a number or a truth value, in case one was written as text."""
    texts = [value for value in values if isinstance(value, str) and _PLAIN_VALUE.fullmatch(value)]
    return f', without the quotes of "{texts[0]}"' if texts else ""
