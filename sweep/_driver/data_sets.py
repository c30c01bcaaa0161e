"""Reading a study's data sets, and matching them by content with those that the store has."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from sweep._base.wording import one_line, shortened
from sweep._data.data_set import Data
from sweep._data.labels import Labels
from sweep._driver.earlier_reading import earlier_reading
from sweep._math.errors import InputError
from sweep._options.spelling import option
from sweep._request.sources import Source
from sweep._store import inputs
from sweep._store.folder import DamagedStoreError
from sweep._trial.progress import Console
from sweep._trial.reading import describe

if TYPE_CHECKING:
    from sweep._store.reader import StoreReader

UNREADABLE = "unreadable: "  # how the message of such a row starts


@dataclass
class DataSets:
    """By their names in the store. A large system that the store lacks is not sampled yet."""

    data: dict[str, Data] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)  # of the store's other data sets too
    stored_names: dict[str, str] = field(default_factory=dict)  # by the name in the study
    unstored: list[str] = field(default_factory=list)  # those that the store lacks, or holds damaged
    unreadable: dict[str, str] = field(default_factory=dict)  # why
    labels: dict[str, Labels] = field(default_factory=dict)


def read_data_sets(sources: Sequence[Source], store: "StoreReader | None", console: Console) -> DataSets:
    """A file that cannot be read is set aside, unless none can."""
    require_files(sources)
    sets = DataSets()
    if store:
        sets.digests = {name: entry["digest"] for name, entry in store.manifest.data.items()}
    read, sets.unreadable = _read_each(sources, store, console)
    matcher = _Matcher(sets, store, set(read), console)
    for source in sources:
        name = matcher.add(read[source.name], source.labels) if source.name in read else source.name
        if source.labels:
            sets.labels[name] = source.labels
    return sets


def _read_each(
    sources: Sequence[Source], store: "StoreReader | None", console: Console
) -> tuple[dict[str, Data], dict[str, str]]:
    """The data sets that can be read, and why the others cannot, by their names in the study."""
    read = {}
    unreadable = {}
    kept = []
    for source in sources:
        refusal = None
        try:
            read[source.name] = read_source(source, is_one_of_many=len(sources) > 1)
        except InputError as error:
            refusal = error
        if store and (earlier := earlier_reading(source, read.get(source.name), store)):
            read[source.name] = earlier
            kept.append(source.name)
        elif refusal:
            if len(sources) == 1 or not isinstance(source.origin, Path):
                raise refusal
            unreadable[source.name] = str(refusal)
    if not read:
        raise none_readable(unreadable)
    describe(list(read.values()), console)
    if kept:
        console.warn(
            f"{shortened(kept)}: an earlier release read the same data differently, and this study goes on with the "
            "samples that the store has. `sweep inspect` shows today's reading; to fit that, choose another "
            f"{option('out')}."
        )
    for name, cause in unreadable.items():
        console.warn(one_line(f"{name} cannot be read, and counts as failed: {without_name(cause, name)}"))
    return read, unreadable


def require_files(sources: Sequence[Source]) -> None:
    """A path that names nothing is a mistake in the command, not a failed data set."""
    for source in sources:
        if isinstance(source.origin, Path) and not os.path.lexists(source.origin):
            source.read()  # says so, and suggests a name


def read_source(source: Source, is_one_of_many: bool) -> Data:
    data = source.read()
    # A pole on the axis shows only in sampling, and must not end the work on the others.
    return data.sampled() if is_one_of_many and not data.is_dear_to_sample else data


def none_readable(causes: Mapping[str, str]) -> InputError:
    return InputError(f"None of the {len(causes):,} data sets can be read. {next(iter(causes.values()))}")


def without_name(cause: str, name: str) -> str:
    """A reader's message starts with the file's name, which a row has already."""
    file, colon, rest = cause.partition(": ")
    if not colon or file not in name:
        return cause
    is_predicate = rest.startswith(("is ", "has ", "holds ", "needs ", "cannot ", "does ", "declares "))
    return f"it {rest}" if is_predicate else rest


class _Matcher:
    """Equal content is one data set, whatever it is called now, unless the study has it under two names."""

    def __init__(
        self, sets: DataSets, store: "StoreReader | None", names: set[str], console: Console
    ) -> None:
        self._sets = sets
        self._store = store
        self._names = names
        self._console = console
        self._by_digest = {digest: name for name, digest in reversed(sets.digests.items())}

    def add(self, data: Data, labels: Labels) -> str:
        """Returns the name in the store."""
        sets = self._sets
        name, digest = self._identify(data, labels)
        sets.stored_names[data.name] = name
        if name != data.name:
            self._console.tell(
                f"{data.name} has the same content as {name}, and its results go under that name."
            )
        if name in sets.data:
            return name
        data = replace(data, name=name)
        stored = self._stored_copy(data)
        has_other_digest = sets.digests.setdefault(name, digest) != digest
        if has_other_digest and not (stored and inputs.same_to_rounding(stored, data)):
            raise InputError(
                f"{name} has changed since its results were put in {self._store and self._store.path}. Choose "
                f"another {option('out')}; or, to keep both in this store, give the new data another file name, or "
                "another `name` in the study."
            )
        self._by_digest.setdefault(sets.digests[name], name)
        sets.data[name] = stored or data
        if stored is None:
            sets.unstored.append(name)
        return name

    def _identify(self, data: Data, labels: Labels) -> tuple[str, str]:
        digest = data.digest()
        of_copy = inputs.digest_of_copy(digest, data.name)
        if self._sets.digests.get(data.name) != of_copy:
            original = self._by_digest.get(digest, data.name)
            if original == data.name or self._is_renamed(data.name, original, labels):
                return original, digest
        return data.name, of_copy

    def _is_renamed(self, name: str, original: str, labels: Labels) -> bool:
        if self._store is None:
            return False
        if self._were_joined(name, original):
            return True
        has_other_labels = bool(labels) and self._store.manifest.labels.get(original, labels) != labels
        return not (original in self._names or original in self._sets.data or has_other_labels)

    def _were_joined(self, name: str, original: str) -> bool:
        """Release 0.2 kept one data set for equal files, and its studies resume as they were."""
        runs = self._store.manifest.runs if self._store else []
        return any(
            not run.get("keeps_copies")
            and {name, original} <= {entry["name"] for entry in run["study"]["data"]}
            for run in runs
        )

    def _stored_copy(self, data: Data) -> Data | None:
        store = self._store
        if store is None or data.name not in store.manifest.data:
            return None
        try:
            return store.data(data.name, as_read=data)
        except DamagedStoreError as error:
            self._console.tell(
                f"{store.path / error.key} was damaged or missing; it is read again from {data.name}."
            )
            return None
