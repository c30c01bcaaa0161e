"""How a message names a parameter: as Python's keyword, unless the program at work has set its own spelling.

A message is plain text from the moment it is written. Nothing searches it later, so a user's words in it stay.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Spelling = Callable[[str, object], str]  # of a name, and its value or None

_LITERAL = re.compile(r"'.*'|-?[\d.]+(e[-+]?\d+)?|True|False", re.DOTALL)


def as_keyword(name: str, value: object = None) -> str:
    """`order`, order=3 or dc='exact'."""
    if value is None:
        return f"`{name}`"
    text = str(value)
    return f"{name}={text if _LITERAL.fullmatch(text) else repr(text)}"


_SPELLING: ContextVar[Spelling] = ContextVar("spelling", default=as_keyword)


def current_spelling() -> Spelling:
    """For work that goes on in another process or thread, which begins with keywords."""
    return _SPELLING.get()


@contextmanager
def spelling(spell: Spelling) -> Iterator[None]:
    token = _SPELLING.set(spell)
    try:
        yield
    finally:
        _SPELLING.reset(token)


def spelled(name: str, value: object = None) -> str:
    """How the user sets a parameter of a fit."""
    return current_spelling()(name, value)


def alpha_admitting(unstable_poles: Iterable[complex]) -> str:
    """The value of `alpha` with which a fit may have these poles, which are in rad/s."""
    return f"-{2 * max(pole.real for pole in unstable_poles):.2g}rad/s"


def admitting(unstable_poles: Iterable[complex]) -> str:
    return spelled("alpha", alpha_admitting(unstable_poles))
