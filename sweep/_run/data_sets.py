"""Reading a study's data sets, and matching them by content with those that the store has."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from sweep._algorithms.errors import InputError
from sweep._data import Data
from sweep._run.progress import Console
from sweep._store import inputs
from sweep._store.folder import DamagedStoreError
from sweep._study.spec import Source

if TYPE_CHECKING:
    from sweep._store.reader import StoreReader


@dataclass
class DataSets:
    """By their names in the store. A system that the store lacks is not sampled yet."""

    data: dict[str, Data] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)  # of the store's other data sets too
    stored_names: dict[str, str] = field(default_factory=dict)  # by the name in the study
    unstored: list[str] = field(default_factory=list)  # those that the store lacks, or holds damaged


def read_data_sets(sources: Iterable[Source], store: "StoreReader | None", console: Console) -> DataSets:
    sets = DataSets()
    if store:
        sets.digests = {name: entry["digest"] for name, entry in store.manifest.data.items()}
    for source in sources:
        data = source.read()
        console.tell(_summary(data))
        for assumption in data.assumptions:
            console.note_assumption(f"{data.name}: {assumption}")
        digest = inputs.digest(data)
        # Equal content is one data set, whatever it is called now.
        name = next((name for name, known in sets.digests.items() if known == digest), data.name)
        sets.stored_names[source.name] = name
        if name != data.name:
            console.tell(f"{data.name} has the same content as {name}, and its results go under that name.")
        if name in sets.data:
            continue
        data = replace(data, name=name)
        stored = _stored_copy(store, data, console)
        has_other_digest = sets.digests.setdefault(name, digest) != digest
        if has_other_digest and not (stored and inputs.same_to_rounding(stored, data)):
            raise InputError(
                f"{name} has changed since its results were put in {store and store.path}. Choose another --out; "
                "or, to keep both in this store, give the new data another file name, or another `name` in the study."
            )
        sets.data[name] = stored or data
        if stored is None:
            sets.unstored.append(name)
    return sets


def _summary(data: Data) -> str:
    n_outputs, n_inputs = (data.system.D if data.system else data.response[0]).shape
    low, high = data.omega[[0, -1]] / (2 * np.pi)
    kind = f"{data.system.n_states} states, sampled at" if data.system else "a response at"
    band = f"{len(data.omega)} frequencies from {low:.6g} to {high:.6g} Hz"
    return "\n  ".join([f"{data.name}: {n_outputs}×{n_inputs}, {kind} {band}", *data.notes])


def _stored_copy(store: "StoreReader | None", data: Data, console: Console) -> Data | None:
    if store is None or data.name not in store.manifest.data:
        return None
    try:
        return store.data(data.name, as_read=data)
    except DamagedStoreError as error:
        console.tell(f"{store.path / error.key} was damaged or missing; it is read again from {data.name}.")
        return None
