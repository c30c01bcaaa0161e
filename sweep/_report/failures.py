"""Failed trials, grouped by cause."""

import re
from dataclasses import dataclass

import numpy as np

from sweep._math.arrays import Array
from sweep._report.trials import Trials
from sweep._statistics.groups import Groups

MAX_CAUSES = 20
_NUMBER = re.compile(r"0x[0-9a-f]+|[-+]?\d[\d.]*(?:e[-+]?\d+)?")


@dataclass(frozen=True)
class Cause:
    count: int
    status: str
    methods: list[str]
    message: str  # of one of the trials


def failure_causes(trials: Trials) -> list[Cause]:
    """The commonest first. Messages that differ only in their numbers have one cause."""
    if not trials.failed.any():
        return []
    failed = trials.subset(trials.failed)
    patterns: dict[str, int] = {}
    messages = [*failed.labels("message"), ""]
    pattern_of = np.array([patterns.setdefault(_NUMBER.sub("#", text), len(patterns)) for text in messages])
    pattern = pattern_of[np.nan_to_num(failed["message"], nan=-1).astype(np.intp)]
    groups = Groups.of(len(failed), (failed["status"], pattern))
    commonest = np.argsort(-groups.sizes, kind="stable")

    def methods(rows: Array) -> list[str]:
        return [failed.plain("method", code) or "reading" for code in np.unique(failed.at("method", rows))]

    causes = []
    for group in commonest[:MAX_CAUSES]:
        rows = groups.rows_of(group)
        status, message = (failed.cell(name, rows[0]) for name in ("status", "message"))
        causes.append(Cause(len(rows), status, methods(rows), message or "(no message)"))
    if len(rest := groups.take(commonest[MAX_CAUSES:]).members):
        message = (
            f"{len(groups) - MAX_CAUSES:,} rarer causes, which `sweep report --rows --where status!=ok` lists"
        )
        causes.append(Cause(len(rest), "other", methods(rest), message))
    return causes
