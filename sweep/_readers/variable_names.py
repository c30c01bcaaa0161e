"""Finding a variable by the name that the user or custom gives it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sweep._math.errors import InputError, suggest
from sweep._options.spelling import option, quoted
from sweep._readers.request import Request, suggest_name

# S(2,1) is one name. The look ahead is bounded, so that a long line is split in linear time.
OUTSIDE_BRACKETS = r"(?![^(\[]{0,200}[)\]])"

SYSTEM_ROLES = ("A", "B", "C", "D", "E")
SECOND_ORDER_ROLES = ("M", "K", "damping", "Cp", "Cv")
TRANSFER_ROLES = ("num", "den", "zeros", "poles", "gain")
_PART_ROLES = ("re", "im", "mag", "db", "phase")
_ROLES = (*SYSTEM_ROLES, *SECOND_ORDER_ROLES, *TRANSFER_ROLES, "freq", "response", "axis", *_PART_ROLES)


@dataclass(frozen=True)
class Part:
    kind: str  # re, im, mag, db or phase
    name: str


@dataclass(frozen=True)
class Names:
    """What --var says."""

    roles: dict[str, str] = field(default_factory=dict)  # those that are given once
    responses: list[str] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)


@dataclass(frozen=True)
class Unreadable:
    """Stands for a variable that cannot be used, which matters only if it is needed."""

    what: str


def field_name(name: str) -> str:
    return name.rpartition(".")[2]


def parse_names(request: Request) -> Names:
    """A name without a role is a response."""
    text = request.take("var")
    names = Names()
    for item in [] if text is None else re.split(f",{OUTSIDE_BRACKETS}", text):
        written, equals, name = (part.strip() for part in item.rpartition("="))
        role = {known.lower(): known for known in _ROLES}.get(written.lower()) if equals else "response"
        if role is None:
            raise InputError(f"{option('var')} has no role '{written}'. {suggest(written, _ROLES)}")
        if not name or role in names.roles:
            raise InputError(
                f"{option('var', quoted(text))} must name each role once, like H, freq=f,response=H or A=Ar,B=Br."
            )
        if role == "response":
            names.responses.append(name)
        elif role in _PART_ROLES:
            names.parts.append(Part(role, name))
        else:
            names.roles[role] = name
    if names.parts and names.responses:
        raise InputError(
            f"{option('var', quoted(text))} names both responses and parts. Give one or the other."
        )
    return names


def resolve(request: Request, variables: Mapping[str, Any], name: str) -> str:
    """The variable that the user means by `name`."""
    if name in variables:
        return name
    close = [known for known in variables if name.lower() in (known.lower(), field_name(known).lower())]
    if len(close) != 1:
        raise request.error(
            f"{option('var')}: there is no variable '{name}'. {suggest_name(name, close or variables)}"
        )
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
