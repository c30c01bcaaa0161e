"""How errors and remarks become a trial's message."""

from sweep._math.errors import FitError, InputError, joined
from sweep._store.columns import Result

_MAX_MESSAGE = 1000


def failure(message: str, status: str = "failed") -> Result:
    return Result(status, storable(message), {})


def with_remark(result: Result, remark: str) -> Result:
    return result._replace(message=storable(joined(result.message, remark)))


def storable(message: str) -> str:
    return message[:_MAX_MESSAGE].encode(errors="replace").decode()


def describe_error(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError | FitError) else f"{type(error).__name__}: {error}"
