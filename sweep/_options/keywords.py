"""Messages for Python's users. All messages are written with flags, and get keywords as they leave the API."""

import functools
import re
from collections.abc import Callable
from dataclasses import fields
from typing import ParamSpec, TypeVar

from sweep._math.errors import FitError, InputError
from sweep._options.flags import FLAGS
from sweep._options.reading import ReadOptions

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

# A command in backticks, or a flag with the word after it. A flag inside a path or a quoted text is not one.
_FLAG = re.compile(
    r"""`sweep [^`]*`
    | (?<![^\s(]) --(?:set\ (?P<set>\w+)(?:=|(?![\w=])) | (?P<flag>[a-z][a-z0-9-]*)(?![\w-]|\.\w))
      (?P<gap>\ ?) (?P<word>'[^']*' | (?:[^\s()'`-][^\s()`]*)?[^\s().,;:'`-] | -[\d.]*\d)?""",
    re.VERBOSE,
)
# The plain words that are a flag's value, and not the sentence going on.
_CHOICES = {
    **{option.name: option.metadata["metavar"].split("|") for option in fields(ReadOptions)},
    **{axis.name: axis.choices for axis in FLAGS},
    "columns": ("ri", "ma", "db", "complex"),
}


def with_keywords(message: str) -> str:
    """`--freq-unit` becomes `freq_unit`, `--set n1=3` becomes n1=3, and `--dc exact` becomes dc='exact'."""
    return _FLAG.sub(_as_keyword, message)


def _as_keyword(match: re.Match[str]) -> str:
    if not (match["set"] or match["flag"]):
        return match[0]
    name = match["set"] or match["flag"].replace("-", "_")
    word = match["word"] or ""
    if name.startswith("no_"):
        return f"{name.removeprefix('no_')}=False{match['gap']}{word}"
    is_prose = word.isalpha() and word.islower() and word not in _CHOICES.get(name, ())
    if not word or (is_prose and match["gap"]):
        return f"`{name}`{match['gap']}{word}"
    is_literal = re.fullmatch(r"'.*'|-?[\d.]+(e[-+]?\d+)?", word)
    return f"{name}={word if is_literal else repr(word)}"


def naming_keywords(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Marks a public function, so that its errors name keywords."""

    @functools.wraps(function)
    def public(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        try:
            return function(*arguments, **keywords)
        except (InputError, FitError) as error:
            error.args = (with_keywords(str(error)),)
            raise

    return public
