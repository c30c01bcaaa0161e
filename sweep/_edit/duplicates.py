"""Of a trial that several stores have: which row is kept, and whether the rows disagree."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from sweep._math.arrays import Array
from sweep._store import records
from sweep._store.columns import REVISION, STATUSES
from sweep._store.manifest import Manifest
from sweep._store.reader import StoreReader
from sweep._store.revisions import FIRST_REVISION
from sweep._store.schema import metrics_among, revision_column

# Machines round differently. Errors are relative to the data's peak, so these hold for all data.
_RELATIVE = 1e-6
_ABSOLUTE = 1e-12
_EXAMPLES = 3
_OK = STATUSES.index("ok")


@dataclass(frozen=True)
class Source:
    reader: StoreReader
    status: Array  # see `status_codes`
    ids: Array
    keep: Array  # a mask, which `drop_duplicates` thins out
    # By column: rows that lack a user's metric, and the cells that a duplicate has for them.
    gained: dict[str, tuple[Array, Array]] = field(default_factory=dict)


class Example(NamedTuple):
    trial_id: str
    kept: str  # the store whose row it is
    dropped: str


@dataclass(frozen=True)
class Conflict:
    """Trials whose finished rows differ in one respect."""

    about: str  # "revision", "status" or "values"
    trials: int
    examples: list[Example]


class _Duplicates:
    """The rows whose id occurs more than once, store after store."""

    def __init__(self, sources: Sequence[Source]) -> None:
        everything = np.concatenate([source.ids for source in sources])
        everything.sort()
        repeated = np.unique(everything[1:][everything[1:] == everything[:-1]])
        del everything
        self.sources = sources
        self.masks = [_is_among(source.ids, repeated) for source in sources]
        self.ends = np.cumsum([mask.sum() for mask in self.masks])

    def gather(self, read: Callable[[Source, slice], Array], dtype: DTypeLike) -> Array:
        """One value for each duplicate. `read` gives those of a chunk."""
        values = np.empty(self.ends[-1], dtype)
        done = 0
        for source, mask in zip(self.sources, self.masks, strict=True):
            for rows in source.reader.chunks():
                if count := int(mask[rows].sum()):
                    values[done : done + count] = read(source, rows)[mask[rows]]
                    done += count
        return values

    def numbers(self, name: str) -> Array:
        def read(source: Source, rows: slice) -> Array:
            has_it = name in source.reader.columns
            return source.reader.stored(name, rows) if has_it else np.full(rows.stop - rows.start, np.nan)

        return self.gather(read, float)

    def texts(self, name: str) -> Array:
        def read(source: Source, rows: slice) -> Array:
            has_it = name in source.reader.columns
            return source.reader.stored(name, rows) if has_it else np.full(rows.stop - rows.start, "")

        return self.gather(read, np.dtypes.StringDType())

    def give(self, name: str, duplicates: Array, values: Array) -> None:
        for source, mask, end in zip(self.sources, self.masks, self.ends, strict=True):
            rows = np.flatnonzero(mask)
            own = (end - len(rows) <= duplicates) & (duplicates < end)
            source.gained[name] = rows[duplicates[own] - (end - len(rows))], values[own]

    def drop(self, dropped: Array) -> None:
        is_kept = np.ones(self.ends[-1], bool)
        is_kept[dropped] = False
        for source, mask, part in zip(
            self.sources, self.masks, np.split(is_kept, self.ends[:-1]), strict=True
        ):
            source.keep[mask] = part

    def store_of(self, duplicate: int) -> str:
        index = int(np.searchsorted(self.ends, duplicate, side="right"))
        return str(self.sources[index].reader.path)


def _is_among(values: Array, ordered: Array) -> Array:
    """Unlike `np.isin`, this makes no sorted copy of both."""
    if not len(ordered):
        return np.zeros(len(values), bool)
    return ordered.take(np.searchsorted(ordered, values), mode="clip") == values


def drop_duplicates(sources: Sequence[Source], manifest: Manifest) -> list[Conflict]:
    """Keep a finished row, then the newest code's, then an ok one, then one with a model, then the first."""
    duplicates = _Duplicates(sources)
    revisions = _Revisions(manifest)
    ids = duplicates.gather(lambda source, rows: source.ids[rows], np.uint64)
    status = duplicates.gather(lambda source, rows: source.status[rows], np.uint8)
    holds = duplicates.gather(lambda source, rows: source.reader.stored("models/holds", rows), np.uint8)
    revision = duplicates.gather(revisions.codes, np.int32)
    revision = revisions.ranks()[revision]
    lacks = [holds & records.HISTORY == 0, holds & records.MODEL == 0]
    # Of pending rows the last is kept, so that a repeated merge still names the shard that has to finish it.
    later_first = np.where(status == 0, np.arange(len(ids), 0, -1, dtype=np.int32), 0)
    order = np.lexsort([*lacks, status != _OK, -revision, later_first, ids])  # the last key counts most
    del lacks, later_first
    is_best = np.ones(len(ids), bool)
    is_best[1:] = np.diff(ids[order]) != 0
    dropped = order[~is_best]
    kept = order[is_best][np.cumsum(is_best)[~is_best] - 1]
    del order
    duplicates.drop(dropped)

    is_finished = status[dropped] != 0
    dropped = dropped[is_finished]
    kept = kept[is_finished]
    differ = {"revision": revision[dropped] != revision[kept]}
    differ["status"] = (status[dropped] != status[kept]) & ~differ["revision"]
    differ["values"] = _values_differ(duplicates, dropped, kept) & ~differ["revision"] & ~differ["status"]
    is_same = ~(differ["revision"] | differ["status"] | differ["values"])
    for metric in metrics_among(manifest.columns):
        differ["values"] |= _join_metric(duplicates, metric, dropped, kept, is_same)
    conflicts = []
    for about, mask in differ.items():
        pairs = zip(kept[mask][:_EXAMPLES], dropped[mask][:_EXAMPLES], strict=True)
        examples = [
            Example(f"{ids[won]:016x}", duplicates.store_of(won), duplicates.store_of(lost))
            for won, lost in pairs
        ]
        if examples:
            conflicts.append(Conflict(about, len(np.unique(kept[mask])), examples))
    return conflicts


def _join_metric(duplicates: _Duplicates, name: str, dropped: Array, kept: Array, is_same: Array) -> Array:
    """A kept row takes a user's metric that only its equal has. Returns where both have it, and disagree."""
    values = duplicates.numbers(name)
    revisions = duplicates.texts(revision_column(name).name)
    gains = is_same & (revisions[kept] == "") & (revisions[dropped] != "")
    duplicates.give(name, kept[gains], values[dropped[gains]])
    duplicates.give(revision_column(name).name, kept[gains], revisions[dropped[gains]])
    return is_same & _are_apart(values[dropped], values[kept])


def _are_apart(lost: Array, won: Array) -> Array:
    return ~(np.isnan(lost) | np.isnan(won) | np.isclose(lost, won, _RELATIVE, _ABSOLUTE))


def _values_differ(duplicates: _Duplicates, dropped: Array, kept: Array) -> Array:
    """A value that one of two rows lacks, as an older store's does, is no difference."""
    differ = np.zeros(len(dropped), bool)
    names = {
        column.name
        for source in duplicates.sources
        for column in source.reader.columns.values()
        if column.role in ("outcome", "error") and column.kind != "str" and column.name != "seconds"
    }
    for source in duplicates.sources:
        names -= set(metrics_among(source.reader.columns.values()))
    for name in names if len(dropped) else ():
        values = duplicates.numbers(name)
        differ |= _are_apart(values[dropped], values[kept])
    return differ


class _Revisions:
    """A built-in method's revisions are numbers. Of a plug-in's fingerprints, the one that ran last is newest."""

    def __init__(self, manifest: Manifest) -> None:
        self._aliases = {"": FIRST_REVISION, **manifest.revision_aliases}
        self._codes: dict[str, int] = {}
        self._last_run = {
            self._aliases.get(fingerprint, fingerprint): datetime.fromisoformat(run["started"]).timestamp()
            for run in sorted(manifest.runs, key=lambda run: run["started"])
            for fingerprint in run.get("code", {}).values()
        }

    def codes(self, source: Source, rows: slice) -> Array:
        texts = [""] * (rows.stop - rows.start)
        if REVISION.name in source.reader.columns:
            texts = source.reader.stored(REVISION.name, rows).tolist()
        texts = [self._aliases.get(text, text) for text in texts]
        return np.array([self._codes.setdefault(text, len(self._codes)) for text in texts])

    def ranks(self) -> Array:
        """By code; the newest is the largest."""
        oldest_first = sorted(self._codes, key=self._age_order)
        return np.array([oldest_first.index(text) for text in self._codes], np.int32)

    def _age_order(self, revision: str) -> tuple[float, int, str, int, str]:
        of_method, _, of_steps = revision.partition("+")
        return self._last_run.get(of_method, 0), len(of_method), of_method, len(of_steps), of_steps
