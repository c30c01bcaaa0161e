"""Finding a variable by the name that the user or custom gives it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sweep._algorithms.errors import InputError, suggest
from sweep._readers.request import Request, suggest_name

SYSTEM_ROLES = ("A", "B", "C", "D", "E")
_ROLES = (*SYSTEM_ROLES, "freq", "response", "axis")


@dataclass(frozen=True)
class Unreadable:
    """Stands for a variable that cannot be used, which matters only if it is needed."""

    what: str


def field_name(name: str) -> str:
    return name.rpartition(".")[2]


def parse_roles(request: Request) -> tuple[dict[str, str], list[str]]:
    """--var as the names given to roles, and the responses, whose role may be left out."""
    text = request.take("var")
    roles: dict[str, str] = {}
    responses: list[str] = []
    for item in [] if text is None else text.split(","):
        written, equals, name = (part.strip() for part in item.rpartition("="))
        role = (written.upper() if len(written) == 1 else written.lower()) if equals else "response"
        if role not in _ROLES:
            raise InputError(f"--var has no role '{written}'. {suggest(written, _ROLES)}")
        if not name or role in roles:
            raise InputError(
                f"--var '{text}' must name each role once, like H, freq=f,response=H or A=Ar,B=Br."
            )
        if role == "response":
            responses.append(name)
        else:
            roles[role] = name
    return roles, responses


def resolve(request: Request, variables: Mapping[str, Any], name: str) -> str:
    """The variable that the user means by `name`."""
    if name in variables:
        return name
    close = [known for known in variables if name.lower() in (known.lower(), field_name(known).lower())]
    if len(close) != 1:
        raise request.error(f"--var: there is no variable '{name}'. {suggest_name(name, close or variables)}")
    return close[0]


def value_of(request: Request, variables: Mapping[str, Any], name: str) -> Any:
    if isinstance(variables[name], Unreadable):
        raise request.error(f"{name} is {variables[name].what}.")
    return variables[name]


def inventory(variables: Mapping[str, Any]) -> str:
    """A sentence for a message, from which the user can choose."""
    entries = [
        f"{name} ({value.what if isinstance(value, Unreadable) else '×'.join(map(str, value.shape)) or 1})"
        for name, value in list(variables.items())[:20]
    ]
    return f"It holds {', '.join(entries) or 'nothing'}{', ...' * (len(variables) > 20)}."
