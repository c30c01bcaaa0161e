"""Packing a job for the workers."""

from collections.abc import Callable, Iterable
from typing import Any

from sweep._cluster.evaluator import Job
from sweep._math.errors import InputError
from sweep._request.plugins import UserFit
from sweep._request.user_code import UserCode, is_installed


def pack_job(job: Job) -> bytes:
    functions = [method.fit.function for method in job.methods.values() if isinstance(method.fit, UserFit)]
    return pack(job, [*functions, *(metric.function for metric in job.metrics)])


def pack(content: object, functions: Iterable[Callable[..., Any]], what: str = "A method or metric") -> bytes:
    """The modules of a user's functions travel by value.

    A worker may lack their files, and must run the code that was fingerprinted.
    """
    import cloudpickle

    modules = {module for function in functions for module in UserCode(function).modules}
    loose = [module for module in modules if not is_installed(getattr(module, "__file__", None))]
    for shipped in (loose, []):
        for module in shipped:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(content)
        except Exception as error:  # a user's object may refuse in any way
            reason = error
        finally:
            for module in shipped:
                cloudpickle.unregister_pickle_by_value(module)
    raise InputError(
        f"{what} cannot be sent to the workers ({reason}). Move it to a module that they can import."
    )
