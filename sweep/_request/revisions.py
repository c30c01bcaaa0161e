"""The revision that a trial's row records: which code made it."""

import ast
from collections.abc import Iterable

from sweep._base.rows import Setting
from sweep._math.contract import Method
from sweep._math.finishing.registry import steps_of
from sweep._request.plugins import UserFit
from sweep._request.user_code import UserCode

_REVISION_FOR_SYSTEMS = 2  # of 1, the errors were those of the samples alone


def revision_of(method: Method, values: Setting, is_system: bool = False) -> str:
    """The method's, then that of each revised finishing step that the trial asks for, as in "2+passivity.2".

    A step that a method takes by default is part of that method, and is covered by its revision. What is
    measured of a system has a revision too, which is named after the column `data`.
    """
    text = str(method.revision)
    for step in steps_of(method):
        axis = step.parameters[0]
        usual = (None, axis.default, method.finishing_defaults.get(axis.name))
        if step.revision > 1 and values.get(axis.name) not in usual:
            text += f"+{axis.name}.{step.revision}"
    return f"{text}+data.{_REVISION_FOR_SYSTEMS}" if is_system else text


def revision_aliases(methods: Iterable[Method]) -> dict[str, str]:
    """Each plug-in's revision, by the fingerprint that release 0.2 gives the same code on this Python."""
    return {
        _CodeOfRelease02(method.fit.function).fingerprint: str(method.revision)
        for method in methods
        if isinstance(method.fit, UserFit)
    }


class _CodeOfRelease02(UserCode):
    """It hashes bytecode, and what Python generates for a class. This serves only to resume that release's stores."""

    def _visit_parts(self, value: object) -> None:
        self._visit_by_type(value)

    def _members(self, cls: type) -> list[object]:
        return [each for name, each in vars(cls).items() if callable(each) or not name.startswith("__")]

    def _names(self, names: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(names))

    def _text(self, tree: ast.AST) -> str:
        return ast.unparse(tree)
