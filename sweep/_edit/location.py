"""How the public functions take a store."""

import os

from sweep._api.store import Store

StoreLike = str | os.PathLike[str] | Store


def location_of(store: StoreLike) -> str | os.PathLike[str]:
    return store.path if isinstance(store, Store) else store
