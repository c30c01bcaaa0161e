"""What a store remembers of an edit."""

import os
from datetime import UTC, datetime
from typing import Any

from sweep._results import Store
from sweep._version import __version__

StoreLike = str | os.PathLike[str] | Store


def location_of(store: StoreLike) -> str | os.PathLike[str]:
    return store.path if isinstance(store, Store) else store


def edit_record(kind: str, **details: Any) -> dict[str, Any]:
    started = datetime.now(UTC).isoformat(timespec="microseconds")
    return {"kind": kind, "started": started, "polesweep": __version__, **details}
