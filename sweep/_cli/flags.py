"""Flags that follow from declarations: the axes and the options for reading data."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Annotated, Any

from typer import Argument, Option

from sweep._math.errors import InputError
from sweep._options.flags import FLAGS
from sweep._options.reading import ReadOptions
from sweep._request.axes import choices_of

Command = Callable[..., None]
FlagValue = list[str] | str | bool | None

StoreArgument = Annotated[
    str,
    Argument(
        help="The store that `sweep run` wrote: a folder, or an s3://, gs:// or az:// URL.", metavar="STORE"
    ),
]
RequireFlag = Annotated[
    list[str] | None,
    Option(
        help="Take only a setting that meets this in 95% of its trials, as in passive=true. A bound on an error, "
        "as in 'err_max<=1e-2', takes the fewest poles that meet it. Repeatable.",
        metavar="COND",
    ),
]
LabelFlag = Annotated[
    list[str] | None,
    Option(help="Columns from the files' paths, as in '{corner}/lpf_{temp}C.s2p'.", metavar="PATTERN"),
]
MetricFlag = Annotated[
    list[str] | None,
    Option(
        help="Add a column: your own function of (model, frequency_hz, values). Repeatable.",
        metavar="MODULE:FUNCTION",
    ),
]
JsonFlag = Annotated[bool, Option("--json", help="Print JSON.")]


def _flag(
    name: str, kind: Any, default: Any, help_text: str, metavar: str | None = None
) -> inspect.Parameter:
    option = Option("--" + name.replace("_", "-"), help=help_text, metavar=metavar, show_default=False)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


def _adding(flags: list[inspect.Parameter]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        command.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in (*own, *flags)}
        return command

    return decorate


def _axis_flags() -> list[inspect.Parameter]:
    flags = []
    for axis in FLAGS:
        if axis.type is bool:
            flags.append(_flag(axis.name, bool, False, axis.help))
        else:
            default = "" if axis.default is None else f" Default: {axis.default}."
            flags.append(
                _flag(axis.name, list[str] | None, None, axis.help + default, choices_of(axis) or "AXIS")
            )
    any_parameter = "Any parameter that `sweep methods` lists. May be repeated."
    return [*flags, _flag("set", list[str] | None, None, any_parameter, "NAME=AXIS")]


with_axes = _adding(_axis_flags())
with_read_options = _adding(
    [
        _flag(f.name, str | None, None, f.metadata["help"], f.metadata.get("metavar"))
        for f in fields(ReadOptions)
    ]
)


def study_keys(flags: Mapping[str, FlagValue]) -> dict[str, object]:
    """The flags that were given, as the keys of a study file."""
    keys: dict[str, object] = {
        name: ",".join(value) if isinstance(value, list) else value
        for name, value in flags.items()
        if value is not None and value is not False and name != "set"
    }
    assignments = flags.get("set")
    for assignment in assignments if isinstance(assignments, list) else ():
        name, equals, values = (part.strip() for part in assignment.partition("="))
        name = name.replace("-", "_")
        if not (name and equals):
            raise InputError(f"--set '{assignment}' lacks a name or values. Write it as --set n1=10,20.")
        if name in ("data", "out", "method", "grid", "regions", "timeout", "history", "models"):
            raise InputError(
                f"--set takes a method's parameters, and '{name}' is not one. See --help for its flag."
            )
        if name in keys:
            raise InputError(f"'{name}' is given twice. List all of its values once, with commas.")
        keys[name] = values.split(",") if name == "paired" else values
    return keys
