"""Finding a method by name: built in, installed as an entry point, or written as module:function."""

import sys
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep._math.contract import Method
from sweep._math.errors import InputError, suggest
from sweep._math.finishing.registry import steps_of
from sweep._math.methods.registry import METHODS, built_in_method
from sweep._math.parameters import POLISH, Parameter
from sweep._options.flags import NOISE_SHAPE, REGION, SAMPLING
from sweep._request.added_axes import ADDED_AXES
from sweep._request.plugins import describe_user_error, distinguishing_labels, method_from_function
from sweep._request.revisions import revision_aliases

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

    from sweep._store.manifest import Manifest

ENTRY_POINT_GROUP = "polesweep.methods"

MethodReference = str | Callable[..., Any]


def installed_entry_points(group: str) -> dict[str, "EntryPoint"]:
    from importlib.metadata import entry_points  # slow to import

    return {point.name: point for point in entry_points(group=group)}


def _installed() -> dict[str, "EntryPoint"]:
    return {
        name: point
        for name, point in installed_entry_points(ENTRY_POINT_GROUP).items()
        if name not in METHODS
    }


def method_names() -> list[str]:
    return [*METHODS, *sorted(_installed())]


def find_method(reference: MethodReference, folder: Path = Path()) -> Method:
    """`folder` is searched for a user's module after the installed packages."""
    if callable(reference):
        name = f"{getattr(reference, '__module__', '')}:{getattr(reference, '__name__', '<unnamed>')}"
        if "<" in name:
            raise InputError("A method needs a name of its own for the store. Define it with `def`.")
        return method_from_function(name, reference)
    if reference.lower() in METHODS:
        return built_in_method(reference.lower())
    if ":" in reference:
        return method_from_function(reference, load_function(users_entry_point(reference, folder), "method"))
    if reference in (installed := _installed()):
        return method_from_function(reference, load_function(installed[reference], "method"))
    raise InputError(
        f"Unknown method '{reference}'. {suggest(reference, method_names())} Your own is written module:function."
    )


def users_entry_point(reference: str, folder: Path) -> "EntryPoint":
    """That of "module:function", with `folder` and the current folder on the path."""
    from importlib.metadata import EntryPoint

    for place in (folder.resolve(), Path.cwd()):
        if str(place) not in sys.path:
            sys.path.append(str(place))
    return EntryPoint(reference, reference.replace(".py:", ":"), ENTRY_POINT_GROUP)


def load_function(point: "EntryPoint", kind: str) -> Any:
    try:
        return point.load()
    except (Exception, SystemExit) as error:
        raise InputError(
            f"Cannot load the {kind} '{point.name}': {describe_user_error(error)}. Write it as module:function, "
            "with the module installed or in the current folder."
        ) from None


def users_parameters(references: Iterable[MethodReference], folder: Path) -> set[str]:
    """The names of the parameters of those methods that are not built in."""
    users = (each for each in references if callable(each) or each.lower() not in METHODS)
    return {parameter.name for each in users for parameter in find_method(each, folder).parameters}


def axes_of(method: Method) -> dict[str, Parameter]:
    """The method's own parameters, and those that the runner applies for it."""
    region = REGION if method.takes_region else ()
    sampling = () if method.needs_system else SAMPLING
    axes = (*method.parameters, *finishing_axes(method), *region, *sampling, *noise_shape_axes(method))
    return {axis.name: axis for axis in axes if axis.name not in method.fixed}


def noise_shape_axes(method: Method) -> list[Parameter]:
    taken = {*method.fixed, *(parameter.name for parameter in method.parameters)}
    return [] if method.needs_system else [axis for axis in NOISE_SHAPE if axis.name not in taken]


def finishing_axes(method: Method) -> list[Parameter]:
    return [
        replace(parameter, default=method.finishing_defaults.get(parameter.name, parameter.default))
        for step in steps_of(method)
        for parameter in step.parameters
        if parameter.name not in method.fixed
    ]


def added_axes_of(method: Method) -> set[str]:
    """Those of `ADDED_AXES` that the method has. A user's own parameter of such a name is not one."""
    users = set() if method.is_built_in else {parameter.name for parameter in method.parameters}
    return (axes_of(method).keys() & ADDED_AXES.keys()) - users


def without_axes(method: Method, users_names: Collection[str]) -> Method:
    """A user's parameter keeps its name when polesweep adds an axis of that name, which then stays neutral.

    `polish` is exempt: it has always been one axis for all methods.
    """
    taken = added_axes_of(method).intersection(users_names) - {POLISH.name}
    return replace(method, fixed={name: ADDED_AXES[name].default for name in taken}) if taken else method


def seed_of(method: Method) -> str | None:
    """The axis over which a setting is repeated. Of two seeds it is the runner's."""
    seeds = [name for name, axis in axes_of(method).items() if axis.is_seed]
    return seeds[-1] if seeds else None


def find_methods(
    references: Iterable[MethodReference], folder: Path, stored: "Manifest | None"
) -> dict[MethodReference, Method]:
    """Functions of one name that differ, as closures do, get what tells them apart added to their names."""
    found = {reference: find_method(reference, folder) for reference in dict.fromkeys(references)}
    by_name: dict[str, list[MethodReference]] = {}
    for reference, method in found.items():
        by_name.setdefault(method.name, []).append(reference)
    for name, namesakes in by_name.items():
        if len({found[each].revision for each in namesakes}) > 1:
            labels = distinguishing_labels([found[each] for each in namesakes])
            for each, label in zip(namesakes, labels, strict=True):
                if stored and label == found[each].revision:
                    label = _stored_label(found[each], stored)
                found[each] = replace(found[each], name=f"{name}[{label}]")
    return found


def _stored_label(method: Method, stored: "Manifest") -> str:
    """A fingerprint in a name is part of the trial ids, so a store keeps the one that it has for this code."""
    aliases = stored.revision_aliases | revision_aliases([method])
    names = {name for run in stored.runs for name in run.get("code", {})}
    known = (alias for alias, revision in aliases.items() if revision == method.revision)
    return next((alias for alias in known if f"{method.name}[{alias}]" in names), str(method.revision))
