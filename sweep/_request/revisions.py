"""The revision that a trial's row records: which code made it."""

from collections.abc import Iterable, Mapping
from typing import Any

from sweep._math.contract import Method
from sweep._math.finishing.registry import steps_of
from sweep._request.plugins import UserFit
from sweep._request.user_code import CompiledCode


def revision_of(method: Method, values: Mapping[str, Any]) -> str:
    """The method's, then that of each revised finishing step that the trial asks for, as in "2+passivity.2".

    A step that a method takes by default is part of that method, and is covered by its revision.
    """
    text = str(method.revision)
    for step in steps_of(method):
        axis = step.parameters[0]
        usual = (None, axis.default, method.finishing_defaults.get(axis.name))
        if step.revision > 1 and values.get(axis.name) not in usual:
            text += f"+{axis.name}.{step.revision}"
    return text


def revision_aliases(methods: Iterable[Method]) -> dict[str, str]:
    """Each plug-in's revision, by the fingerprint that release 0.2 gives the same code on this Python."""
    return {
        CompiledCode(method.fit.function).fingerprint: str(method.revision)
        for method in methods
        if isinstance(method.fit, UserFit)
    }
