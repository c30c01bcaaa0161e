"""The two ways in which work is refused, and the wording of messages."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The user's input is wrong. The message names the cause and the cure."""


class FitError(RuntimeError):
    """A method could not produce the model that it promises."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The sentence that follows "unknown ...": the nearest known word, or else all of them."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices)}."


def joined(*remarks: str) -> str:
    return "; ".join(filter(None, remarks))
