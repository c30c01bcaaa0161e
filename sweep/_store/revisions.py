"""Which revision of its method made each row."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from sweep._algorithms.arrays import Array
from sweep._store.reader import StoreReader
from sweep._store.schema import REVISION
from sweep._wording import counted

# Rows of the first release record none. For a plug-in, this never equals the fingerprint of its code.
FIRST_REVISION = "1"


def stored_revisions(read: Callable[[str], Array], has_column: bool) -> Array:
    """`read` gives a whole column. The values of pending rows mean nothing."""
    if not has_column:
        return np.full(len(read("status")), FIRST_REVISION, np.dtypes.StringDType())
    revisions = read(REVISION.name)
    revisions[revisions == ""] = FIRST_REVISION
    return revisions


def mixed_revisions(reader: StoreReader) -> list[str]:
    """A sentence for each method whose finished rows come from more than one revision."""
    finished = reader.status != "pending"
    revisions = stored_revisions(reader.column, REVISION.name in reader.columns)[finished]
    if (revisions == revisions[:1]).all():
        return []
    methods = reader.column("method")[finished]
    notes = []
    for method in dict.fromkeys(methods.tolist()):
        counts = Counter(revisions[methods == method].tolist())
        if len(counts) > 1:
            parts = ", ".join(
                f"{counted(count, 'trial')} of revision {name}" for name, count in counts.items()
            )
            notes.append(
                f"The results of {method} mix revisions of its code: {parts}. "
                "`sweep run` with --refresh computes the older ones again."
            )
    return notes
