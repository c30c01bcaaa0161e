"""How a message names an option: `--dc exact` for the commands and in a store's rows, and dc='exact' for Python."""

from contextlib import AbstractContextManager
from dataclasses import fields

from sweep._math.spelling import as_keyword, current_spelling, spelling
from sweep._options.flags import FLAGS
from sweep._options.reading import ReadOptions

_HAVE_FLAGS = {axis.name for axis in FLAGS} | {field.name for field in fields(ReadOptions)}


def option(name: str, value: object = None) -> str:
    """An option that has both a flag and a keyword. For an axis that may need --set, use `spelled`."""
    return as_keyword(name, value) if current_spelling() is as_keyword else as_flag(name, value)


def quoted(text: object) -> str:
    """An option's value that is in quotes on the command line too, such as one that the user gave."""
    return f"'{text}'"


def as_flag(name: str, value: object = None) -> str:
    """--order, --order 3 or --no-models, even for Python: in a command, or where there is no such keyword."""
    flag = name.replace("_", "-")
    if value is False:
        return f"--no-{flag}"
    return f"--{flag}" if value is None else f"--{flag} {value}"


def naming_flags() -> AbstractContextManager[None]:
    """Messages that are written inside this block name flags."""
    return spelling(_as_flag_or_set)


def _as_flag_or_set(name: str, value: object) -> str:
    if name in _HAVE_FLAGS:
        return as_flag(name, value)
    if value is None:
        return f"--set {name}"
    return f"--set {name} {value}" if str(value).startswith("'") else f"--set {name}={value}"
