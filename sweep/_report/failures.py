"""Failed trials, grouped by cause."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sweep._store.reader import StoreReader

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ["status", "method", "message"]
MAX_CAUSES = 20
_NUMBER = re.compile(r"0x[0-9a-f]+|[-+]?\d[\d.]*(?:e[-+]?\d+)?")


@dataclass(frozen=True)
class Cause:
    count: int
    status: str
    methods: list[str]
    message: str  # of one of the trials


def causes_in(reader: StoreReader) -> list[Cause]:
    """`sweep status` does not wait for pandas unless a trial failed."""
    counts = reader.counts()
    return failure_causes(reader.rows(_COLUMNS)) if counts["failed"] or counts["timeout"] else []


def failure_causes(rows: "pd.DataFrame") -> list[Cause]:
    """The commonest first. Messages that differ only in their numbers have one cause."""
    failed = rows.loc[rows.status.isin(["failed", "timeout"]), _COLUMNS].astype("string").fillna("")
    patterns = {message: _NUMBER.sub("#", message) for message in failed.message.unique()}
    groups = failed.groupby([failed.status, failed.message.map(patterns)])
    # Each cause's number, from 0 for the commonest; the rarer ones share the last.
    places = groups.size().rank(method="first", ascending=False).to_numpy(int) - 1
    causes = []
    for place, own in failed.groupby(places[groups.ngroup()].clip(max=MAX_CAUSES)):
        status, message = own.status.iloc[0], own.message.iloc[0] or "(no message)"
        if place == MAX_CAUSES:
            status = "other"
            message = (
                f"{len(places) - place:,} rarer causes, which `sweep report --rows --where status!=ok` lists"
            )
        methods = sorted(own.method.unique(), key=lambda name: (not name, name))
        causes.append(Cause(len(own), status, [name or "reading" for name in methods], message))
    return causes
