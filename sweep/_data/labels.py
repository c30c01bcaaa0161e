"""Labels: what tells the members of a family apart, such as a corner or a temperature."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

from sweep._math.errors import InputError
from sweep._options.spelling import option, quoted

Labels = Mapping[str, str]  # each value as it was written
LabelValue = int | float | str | None

FIELD = re.compile(r"\{([^{}]*)\}")
_NUMBER = re.compile(r"[+-]?(\d{1,30}\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_WILDCARDS = {"**/": r"(?:[^/]*/)*", "*": r"[^/]*", "?": r"[^/]"}
_TOKEN = re.compile(r"(\{[^{}]*\}|\*\*/|\*|\?)")
_HAS_EXTENSION = re.compile(r"\.(\*|\{\w+\}|[A-Za-z]\w*)$")
_EXAMPLE = "'{corner}/lpf_{temp}C.s2p'"


class LabelPattern:
    """Matches the end of a path, in whole folder and file names. The file's extension may be left out."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.names: list[str] = []
        tokens = _TOKEN.split(text.removeprefix("./"))
        self._regex = re.compile(r"(?:^|/)" + "".join(map(self._translated, tokens)) + r"\Z")
        if not self.names:
            raise InputError(
                f"{option('label', quoted(text))} names no label. Put each in braces, as in {_EXAMPLE}."
            )

    def _translated(self, token: str) -> str:
        if not FIELD.fullmatch(token):
            return _WILDCARDS.get(token) or re.escape(token)
        name = token[1:-1]
        if not name.isidentifier():
            raise InputError(
                f"{option('label', quoted(self.text))}: {token} is not a name. Use letters, digits and _, as in "
                f"{_EXAMPLE}."
            )
        if name in self.names:
            return f"(?P={name})"
        self.names.append(name)
        return f"(?P<{name}>[^/]+?)"

    def labels_of(self, path: Path) -> dict[str, str] | None:
        """None if the path does not match."""
        whole = path.as_posix()
        bare = whole if path.is_dir() else whole.removesuffix(path.suffix)
        for text in (whole, bare) if _HAS_EXTENSION.search(self.text) else (bare, whole):
            if match := self._regex.search(text):
                return match.groupdict()
        return None


def label_kinds(labels: Mapping[str, Labels]) -> dict[str, str]:
    """Each label's kind of column: "int" or "float" if all its values are such numbers, and otherwise "str".

    `labels` are by the name of the data set.
    """
    texts: dict[str, set[str]] = {}
    for own in labels.values():
        for name, text in own.items():
            texts.setdefault(name, set()).add(text)
    return {name: _kind(values) for name, values in texts.items()}


def _kind(texts: set[str]) -> str:
    if not all(_NUMBER.fullmatch(text) and math.isfinite(float(text)) for text in texts):
        return "str"
    numbers = {float(text) for text in texts}
    if all(text.lstrip("+-").isdecimal() for text in texts):
        is_exact = all(abs(number) < 2**53 for number in numbers)  # a long serial number would be rounded
        return "int" if is_exact else "str"
    return "float"


def typed_labels(labels: Mapping[str, Labels]) -> dict[str, dict[str, LabelValue]]:
    """For each data set, a value of every label: None where it lacks one."""
    types = {
        name: {"int": int, "float": float, "str": str}[kind] for name, kind in label_kinds(labels).items()
    }
    return {
        data: {name: kind(own[name]) if name in own else None for name, kind in types.items()}
        for data, own in labels.items()
    }
