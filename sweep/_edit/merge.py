"""Joining stores by trial id."""

import copy
import functools
import json
import os
import warnings
from collections import ChainMap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from sweep._api.store import Store
from sweep._base.location import Location, store_path
from sweep._base.wording import counted
from sweep._edit.duplicates import Conflict, Source, drop_duplicates
from sweep._edit.ids import trial_ids
from sweep._edit.location import StoreLike, location_of
from sweep._edit.names import Catalogue, Renaming
from sweep._math.arrays import Array
from sweep._math.errors import InputError
from sweep._options.flags import CUSTOM_REGION
from sweep._options.spelling import option
from sweep._request.added_axes import neutral_value, rows_from_before
from sweep._request.identity import format_ids
from sweep._store import layout
from sweep._store.columns import RESULTS, STATUSES, Column
from sweep._store.copying import Block, Part, status_codes, write_copy
from sweep._store.interface import Tell
from sweep._store.manifest import EditRecord, Manifest, RunRecord, edit_record
from sweep._store.places import draft_at, place_at
from sweep._store.reader import StoreReader
from sweep._store.schema import is_missing
from sweep._store.shards import MissingShards, missing_shards

_CONFLICTS = {
    "revision": "made by different revisions of a method, and the newest is kept",
    "status": "that ended differently in different stores, and a success is kept before a failure",
    "values": "with different results in different stores, and the first with a model is kept",
}

_Record = TypeVar("_Record", RunRecord, EditRecord)


@dataclass(frozen=True)
class Merged:
    counts: dict[str, int]  # by status
    duplicates: int  # rows that gave way to another of the same trial
    conflicts: list[Conflict]
    clashes: list[str]  # names that meant different things
    missing_shards: list[MissingShards]
    unfinished: dict[str, int]  # the pending trials, by the store that they came from
    notes: list[str]

    @property
    def is_partial(self) -> bool:
        return bool(self.missing_shards or self.unfinished)

    def problems(self) -> list[str]:
        lines = [f"Conflict: {clash}" for clash in self.clashes]
        for conflict in self.conflicts:
            examples = "; ".join(f"{e.trial_id} from {e.kept}, not {e.dropped}" for e in conflict.examples)
            lines.append(
                f"Conflict: {counted(conflict.trials, 'trial')} {_CONFLICTS[conflict.about]} (such as {examples})."
            )
        lines += [
            f"Missing: {shards}. Another shard of that study was made by: {shards.command}"
            for shards in self.missing_shards
        ]
        return lines + [
            f"Missing: {counted(count, 'trial')} still pending in {store}."
            for store, count in self.unfinished.items()
        ]


def merge(stores: Iterable[StoreLike], out: StoreLike) -> Store:
    """Join stores by trial id, with their models, histories and records of runs, and return the result.

    No input changes, and an interruption leaves `out` as it was. Of a trial that several stores have, a finished
    row is kept before a pending one, then the one that the newest code made, then a success, then one with a
    model, then the first.

    Parameters
    ----------
    stores
        Paths, URLs, or `Store` objects.
    out
        The store to make. If it exists its trials stay, as if it were named first.

    Warns
    -----
    UserWarning
        For trials whose rows disagree, for one name given to different data or regions (which are kept apart),
        and for what is still missing: pending trials, and shards that none of the stores has.

    Raises
    ------
    InputError
        If an input is damaged or no store, or `out` is an input or in use.

    Examples
    --------
    >>> import numpy as np, sweep
    >>> hertz = np.linspace(1, 100, 50)
    >>> study = {"data": (hertz, 1 / (1j * hertz + 9)), "method": "vf", "order": "1:4", "progress": False}
    >>> parts = [sweep.run(**study, shard=f"{k}/2", out=f"part{k}.zarr") for k in (1, 2)]
    >>> sweep.merge(parts, out="whole.zarr").counts()
    {'pending': 0, 'ok': 4, 'failed': 0, 'timeout': 0}
    """
    listed = [stores] if isinstance(stores, str | os.PathLike | Store) else stores
    target = store_path(location_of(out))
    for problem in join([store_path(location_of(store)) for store in listed], target).problems():
        warnings.warn(problem, stacklevel=2)
    return Store(target)


def join(paths: Sequence[Location], out: Location, tell: Tell = lambda message: None) -> Merged:
    readers = _open_inputs(paths, out)
    notes = [
        f"A run is still writing to {reader.path}." for reader in readers if place_at(reader.path).is_busy()
    ]
    with draft_at(out, tell) as draft:
        if draft.replaces:
            readers.insert(0, StoreReader(out))
        catalogue = Catalogue()
        renamings = [catalogue.add(reader) for reader in readers]
        manifest = _manifest(readers, renamings, catalogue)
        manifest.edits.append(edit_record("merge", stores=list(map(str, paths))))
        sources = [_source(reader, renaming) for reader, renaming in zip(readers, renamings, strict=True)]
        conflicts = drop_duplicates(sources, manifest)
        read = {*catalogue.data, *(name for renaming in renamings for name in renaming.data)}
        for source in sources:
            source.keep[[row for name, row in source.reader.unreadable.items() if name in read]] = False
        manifest.trials = sum(int(source.keep.sum()) for source in sources)
        added_axes = _methods_by_added_axis(readers, manifest)
        parts = [
            Part(each.reader, each.status, each.keep, functools.partial(_revise, each, renaming, added_axes))
            for each, renaming in zip(sources, renamings, strict=True)
        ]
        write_copy(draft, manifest, parts, catalogue.loaders)
    counts = {str(each.reader.path): _counts(each) for each in sources}
    return Merged(
        counts={status: sum(each[status] for each in counts.values()) for status in STATUSES},
        duplicates=sum(len(source.keep) for source in sources) - manifest.trials,
        conflicts=conflicts,
        clashes=catalogue.clashes,
        missing_shards=missing_shards(manifest.runs),
        unfinished={store: each["pending"] for store, each in counts.items() if each["pending"]},
        notes=notes + catalogue.notes,
    )


def _open_inputs(paths: Sequence[Location], out: Location) -> list[StoreReader]:
    distinct = {path.resolve(): path for path in paths}
    if not distinct:
        raise InputError("There are no stores to merge. Name at least one.")
    if out.resolve() in distinct:
        raise InputError(
            f"{out} is both an input and {option('out')}, and a merge changes no input. Leave it out of the inputs: "
            f"the trials that {option('out')} already has stay in it."
        )
    for resolved, path in distinct.items():
        if out.resolve() in resolved.parents:
            raise InputError(f"{path} is inside {out}. Choose another {option('out')}.")
    return [StoreReader(path) for path in distinct.values()]


def _source(reader: StoreReader, renaming: Renaming) -> Source:
    status = status_codes(reader)
    return Source(reader, status, trial_ids(reader, renaming.digests), np.ones(len(status), bool))


def _counts(source: Source) -> dict[str, int]:
    kept = source.status[source.keep]
    return {status: int(np.count_nonzero(kept == code)) for code, status in enumerate(STATUSES)}


def _manifest(
    readers: Sequence[StoreReader], renamings: Sequence[Renaming], catalogue: Catalogue
) -> Manifest:
    columns: dict[str, Column] = {}
    for column in (*(column for reader in readers for column in reader.manifest.columns), *RESULTS):
        columns[column.name] = columns.get(column.name, column).merged(column)
    runs = [
        _renamed_run(run, renaming)
        for reader, renaming in zip(readers, renamings, strict=True)
        for run in reader.manifest.runs
    ]
    return Manifest(
        columns=sorted(columns.values(), key=lambda column: not layout.is_planned(column)),
        data=catalogue.data,
        regions=catalogue.regions,
        runs=_in_time_order(runs),
        labels=catalogue.labels,
        question=next((reader.manifest.question for reader in readers if reader.manifest.question), {}),
        edits=_in_time_order([edit for reader in readers for edit in reader.manifest.edits]),
        revision_aliases=dict(ChainMap(*(reader.manifest.revision_aliases for reader in readers))),
    )


def _renamed_run(run: RunRecord, renaming: Renaming) -> RunRecord:
    run = copy.deepcopy(run)
    for entry in run["study"]["data"]:
        entry["name"] = renaming.data.get(entry["name"], entry["name"])
    return run


def _in_time_order(records: list[_Record]) -> list[_Record]:
    distinct = {json.dumps(record, sort_keys=True): record for record in records}
    return sorted(distinct.values(), key=lambda record: record["started"])


def _methods_by_added_axis(readers: Sequence[StoreReader], manifest: Manifest) -> dict[Column, set[str]]:
    """For each column with a neutral value, the methods that have a value of it in some row."""
    methods: dict[Column, set[str]] = {
        column: set() for column in manifest.columns if neutral_value(column) is not None
    }
    for reader in readers:
        for column in (column for column in methods if column.name in reader.columns):
            for rows in reader.chunks():
                is_set = ~is_missing(reader.stored(column.name, rows))
                methods[column].update(reader.stored("method", rows)[is_set].tolist())
    return methods


def _revise(
    source: Source, renaming: Renaming, added_axes: dict[Column, set[str]], block: Block, rows: Array
) -> None:
    block["trial_id"] = format_ids(source.ids[rows])
    for name, (places, values) in source.gained.items():
        is_here = np.isin(places, rows)
        block[name][np.searchsorted(rows, places[is_here])] = values[is_here]
    for column, names in (("data", renaming.data), (CUSTOM_REGION.name, renaming.regions)):
        changed = {new: block[column] == old for old, new in names.items() if new != old and column in block}
        for new, mask in changed.items():
            block[column][mask] = new
    for axis, methods in added_axes.items():
        cells = block[axis.name]
        cells[rows_from_before(cells, block["method"], methods)] = neutral_value(axis)
