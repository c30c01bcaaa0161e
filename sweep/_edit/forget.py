"""Removing trials from a store."""

import functools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweep._base.location import Location, store_path
from sweep._edit.location import StoreLike, location_of
from sweep._math.arrays import Array
from sweep._math.errors import InputError
from sweep._options.flags import CUSTOM_REGION
from sweep._options.spelling import option
from sweep._report.trials import Trials
from sweep._report.where import select
from sweep._store.columns import STATUSES
from sweep._store.copying import Part, status_codes, write_copy
from sweep._store.interface import Tell
from sweep._store.manifest import edit_record
from sweep._store.places import draft_at
from sweep._store.reader import StoreReader


@dataclass(frozen=True)
class Selection:
    reader: StoreReader
    conditions: Sequence[str]
    status: Array  # see `status_codes`
    rows: Array

    def counts(self) -> Counter[str]:
        """By status."""
        return +Counter(dict(zip(STATUSES, np.bincount(self.status[self.rows]).tolist(), strict=False)))


def forget(store: StoreLike, where: str | Sequence[str], *, dry_run: bool = False) -> int:
    """Remove trials from a store, with their models and histories, and return how many.

    The store is rewritten beside itself and then replaced, so it needs room for a second copy, and an
    interruption leaves either all of the chosen trials or none. A data set or region of which no trial is
    left goes too. Running a study that has a removed trial computes it again.

    Parameters
    ----------
    store
        A path, a URL, or a `Store`.
    where
        One condition or several, written as for `sweep report --where`. A trial must meet all of them.
    dry_run
        Only count the trials.

    Raises
    ------
    InputError
        If no trial meets the conditions, or the store is damaged or in use.

    Examples
    --------
    >>> import numpy as np, sweep
    >>> hertz = np.linspace(1, 100, 50)
    >>> store = sweep.run((hertz, 1 / (1j * hertz + 9)), "vf", order=[1, 2, 3], out="s.zarr", progress=False)
    >>> sweep.forget(store, "order>=2")
    2
    >>> store.to_dataframe().order.tolist()
    [1.0]
    """
    path = store_path(location_of(store))
    conditions = [where] if isinstance(where, str) else list(where)
    selection = choose(path, conditions) if dry_run else remove(path, conditions, lambda selection: None)
    return len(selection.rows)


def choose(path: Location, conditions: Sequence[str]) -> Selection:
    if not conditions:
        raise InputError(
            f"Say which trials to forget, as in {option('where', 'method=vf')}. To forget all, delete the store."
        )
    reader = StoreReader(path)
    return Selection(reader, conditions, status_codes(reader), select(Trials.read(reader), conditions).rows)


def remove(
    path: Location,
    conditions: Sequence[str],
    confirm: Callable[[Selection], None],
    tell: Tell = lambda message: None,
) -> Selection:
    """`confirm` raises to keep the trials. The store is locked while it decides."""
    StoreReader(path)  # refuses what is no store, before anything is made beside it
    with draft_at(path, tell) as draft:
        selection = choose(path, conditions)
        confirm(selection)
        reader = selection.reader
        old = selection.reader.manifest
        keep = np.ones(old.trials, bool)
        keep[selection.rows] = False
        data, regions = (_orphans(reader, name, keep) for name in ("data", CUSTOM_REGION.name))
        manifest = replace(
            old,
            trials=int(keep.sum()),
            data={name: entry for name, entry in old.data.items() if name not in data},
            labels={name: labels for name, labels in old.labels.items() if name not in data},
            regions={name: shape for name, shape in old.regions.items() if name not in regions},
            edits=[*old.edits, edit_record("forget", where=list(conditions), trials=len(selection.rows))],
        )
        loaders = {name: functools.partial(reader.data, name) for name in manifest.data}
        write_copy(draft, manifest, [Part(reader, selection.status, keep)], loaders)
    return selection


def _orphans(reader: StoreReader, column: str, keep: Array) -> set[str]:
    """The values of a text column that only the removed rows have."""
    if column not in reader.columns:
        return set()
    removed = set()
    kept = set()
    for rows in reader.chunks():
        values = reader.stored(column, rows)
        removed.update(values[~keep[rows]].tolist())
        kept.update(values[keep[rows]].tolist())
    return removed - kept
