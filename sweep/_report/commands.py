"""The `sweep export` commands that a report offers."""

import shlex
from collections.abc import Sequence

from sweep._base.location import Location
from sweep._options.spelling import as_flag
from sweep._report.selection import Question


def export_command(store: Location, choice: Sequence[str], enforce: bool, out: str = "model.npz") -> str:
    """`choice` are the words that choose the model."""
    path = f"./{store}" if str(store).startswith("-") else str(store)
    return shlex.join(["sweep", "export", path, *choice, *["--passivity", "enforce"] * enforce, "--out", out])


def best_of(question: Question, where: Sequence[str]) -> list[str]:
    """The words that choose the question's answer, among the trials that also meet `where`."""
    words = ["--best", question.metric or "auto"]
    for name, conditions in (("where", [*question.where, *where]), ("require", question.require)):
        for condition in dict.fromkeys(conditions):
            words += [as_flag(name), condition]
    return words + ["--allow-unstable"] * question.allow_unstable
