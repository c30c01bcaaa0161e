"""Which revision of its method made each row.

A revision is the method's number or fingerprint, followed by `+AXIS.N` for each revised finishing step that it used.
"""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from sweep._base.wording import counted
from sweep._math.arrays import Array
from sweep._options.spelling import option
from sweep._store.reader import StoreReader
from sweep._store.schema import REVISION, metrics_among, revision_column

# That of a row which records none. For a plug-in, this never equals the fingerprint of its code.
FIRST_REVISION = "1"


def stored_revisions(reader: StoreReader, aliases: Mapping[str, str] | None = None) -> Array:
    """Equal code gives equal text. `aliases` add to the store's own. The values of pending rows mean nothing."""
    if REVISION.name not in reader.columns:
        return np.full(reader.manifest.trials, FIRST_REVISION, np.dtypes.StringDType())
    revisions = reader.column(REVISION.name)
    for alias, revision in {
        "": FIRST_REVISION,
        **reader.manifest.revision_aliases,
        **(aliases or {}),
    }.items():
        revisions[revisions == alias] = revision
    return revisions


def mixed_revisions(reader: StoreReader) -> list[str]:
    """A sentence for each method or metric whose finished rows come from more than one revision."""
    return _mixed_methods(reader) + _mixed_metrics(reader)


def _mixed_metrics(reader: StoreReader) -> list[str]:
    notes = []
    for name in metrics_among(reader.manifest.columns):
        count = len(set(reader.column(revision_column(name).name).tolist()) - {""})
        if count > 1:
            notes.append(
                f"The column {name} mixes {count} revisions of that metric's code. "
                f"`sweep run` with its {option('metric')} and {option('refresh')} computes the older values again."
            )
    return notes


def _mixed_methods(reader: StoreReader) -> list[str]:
    finished = reader.status != "pending"
    revisions = stored_revisions(reader)
    if (revisions[finished] == revisions[finished][:1]).all():
        return []
    methods = reader.column("method")
    notes = []
    for method in dict.fromkeys(methods[finished].tolist()):
        rows = finished & (methods == method)
        counts = Counter(revisions[rows].tolist())
        if len({name.partition("+")[0] for name in counts}) > 1 or _steps_differ(reader, rows, revisions):
            parts = ", ".join(
                f"{counted(count, 'trial')} of revision {name}" for name, count in counts.items()
            )
            notes.append(
                f"The results of {method} mix revisions of its code: {parts}. "
                f"`sweep run` with {option('refresh')} computes the older ones again."
            )
    return notes


def _steps_differ(reader: StoreReader, rows: Array, revisions: Array) -> bool:
    """Whether rows that asked for the same finishing steps got different revisions of them."""
    texts = revisions[rows].tolist()
    axes = {axis for text in set(texts) for axis in re.findall(r"\+(\w+)\.", text)}
    settings = list(zip(*(map(str, reader.column(axis)[rows].tolist()) for axis in axes), strict=True))
    return len(set(zip(settings, texts, strict=False))) > len(set(settings))
