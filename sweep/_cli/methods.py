"""`sweep methods`."""

from typing import Annotated

from typer import Argument

from sweep._math.errors import InputError


def methods(
    name: Annotated[str | None, Argument(metavar="[METHOD]", help="Explain its parameters.")] = None,
) -> None:
    """List the methods and their parameters."""
    import textwrap

    from sweep._request.axes import choices_of
    from sweep._request.methods import axes_of, find_method, method_names

    for each in [name] if name else method_names():
        try:
            method = find_method(each)
        except InputError as error:
            if name:
                raise
            print(f"{each}: {error}\n")  # one broken plug-in must not hide the rest
            continue
        print(f"{method.name}: {method.summary}")
        shown = {
            f"{axis.name}={str(axis.default).lower()}" if axis.default is not None else axis.name: axis
            for axis in axes_of(method).values()
        }
        if name:
            for setting, axis in shown.items():
                print(f"  {setting:<20} {choices_of(axis) or axis.type.__name__}. {axis.help}")
        else:
            print(
                textwrap.fill(" ".join(shown), 100, initial_indent="    ", subsequent_indent="    "),
                end="\n\n",
            )
