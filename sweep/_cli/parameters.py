"""The parameters of a command, declared without loading Typer, which takes a third of the time of a small fit.

A command annotates each parameter with an `Option` or an `Argument`. `for_typer` hands those to Typer, which writes
all help and all errors of usage. `plain_arguments` reads the command lines that need neither.
"""

import functools
import inspect
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, get_args

Command = Callable[..., None]
_PLAIN_VALUES: dict[Any, Callable[[list[str]], Any]] = {
    str: lambda texts: texts[-1],
    str | None: lambda texts: texts[-1],
    Path | None: lambda texts: Path(texts[-1]),
    list[str] | None: list,
}


class Option:
    """Takes the arguments of `typer.Option`."""

    def __init__(self, *flags: str, **settings: Any) -> None:
        self.flags = flags
        self.settings = settings


class Argument(Option):
    """Takes the arguments of `typer.Argument`."""


def set_parameters(command: Command, parameters: Sequence[inspect.Parameter]) -> None:
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}


def for_typer(command: Command) -> Command:
    """The same command with Typer's declarations."""
    import typer

    @functools.wraps(command)
    def declared_for_typer(**arguments: Any) -> None:
        command(**arguments)

    parameters = []
    for parameter in inspect.signature(command).parameters.values():
        kind, declared = get_args(parameter.annotation)
        declare: Callable[..., Any] = typer.Argument if isinstance(declared, Argument) else typer.Option
        annotation = Annotated[kind, declare(*declared.flags, **declared.settings)]  # type: ignore[valid-type]
        parameters.append(parameter.replace(annotation=annotation))
    set_parameters(declared_for_typer, parameters)
    return declared_for_typer


def plain_arguments(command: Command, words: Sequence[str]) -> dict[str, Any] | None:
    """What Typer would call the command with, or None if it might do anything else.

    The command's first parameter is a list of paths, and the others are options. The words must be files that exist,
    switches, and flags that are followed by a text or a path.
    """
    files, *options = inspect.signature(command).parameters.values()
    kinds = {each.name: get_args(each.annotation)[0] for each in options}
    names = {"-o": "out"} | {"--" + name.replace("_", "-"): name for name in kinds}
    arguments: dict[str, Any] = {each.name: each.default for each in options} | {files.name: []}
    given: dict[str, list[str]] = {}
    rest = iter(words)
    for word in rest:
        name = names.get(word, "")
        if not word.startswith("-") and os.access(word, os.R_OK):
            arguments[files.name].append(Path(word))
        elif kinds.get(name) is bool:
            arguments[name] = True
        elif kinds.get(name) in _PLAIN_VALUES and _is_plain(text := next(rest, "")):
            given.setdefault(name, []).append(text)
            arguments[name] = _PLAIN_VALUES[kinds[name]](given[name])
        else:
            return None
    return arguments if arguments[files.name] else None


def _is_plain(text: str) -> bool:
    """Typer refuses a path that cannot be read, and a flag in place of a value is probably a mistake."""
    is_unreadable = os.path.exists(text) and not os.access(text, os.R_OK)
    is_flag = text.startswith("-") and not text[1:2].isdigit()
    return bool(text) and not is_unreadable and not is_flag
