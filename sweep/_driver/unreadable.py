"""A file that cannot be read is one failed row of a store, with no method, until a run can read it."""

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sweep._base.location import Location
from sweep._driver.data_sets import UNREADABLE, read_source, without_name
from sweep._math.errors import InputError
from sweep._request.identity import hash_id
from sweep._request.sources import Source
from sweep._store.copying import Part, status_codes, write_copy
from sweep._store.interface import Tell
from sweep._store.manifest import edit_record
from sweep._store.places import draft_at
from sweep._store.reader import StoreReader
from sweep._store.writer import Stamps, StoreWriter
from sweep._study.spec import Study
from sweep._trial.failures import failure


def record_unreadable(writer: StoreWriter, causes: Mapping[str, str]) -> int:
    """Returns the number of rows. A data set that the store has from an earlier run keeps its results and gets none."""
    names = [name for name in causes if name not in writer.manifest.data]
    if not names:
        return 0
    rows = writer.reader().unreadable
    if new := [name for name in names if name not in rows]:
        rows |= {name: row for row, name in enumerate(new, writer.manifest.trials)}
        cells = {
            "trial_id": [hash_id(f"unreadable|{name}".encode()).hex() for name in new],
            "data": new,
            "method": [""] * len(new),
        }
        with writer.batch():
            writer.add_trials(
                len(new), [], lambda column: np.array(cells[column.name], np.dtypes.StringDType())
            )
            writer.commit()
    results = {rows[name]: failure(UNREADABLE + without_name(causes[name], name)) for name in names}
    writer.write_results(results, Stamps(holds=0))
    return len(names)


def drop_mended(study: Study, store: StoreReader, tell: Tell) -> None:
    """Rewrite the store without the failed rows of files that can now be read."""
    mended = [
        source.name for source in study.sources if source.name in store.unreadable and _is_readable(source)
    ]
    if mended:
        _drop(store.path, mended, tell)


def _is_readable(source: Source) -> bool:
    try:
        read_source(source, is_one_of_many=True)
    except InputError:
        return False
    return True


def _drop(path: Location, names: list[str], tell: Tell) -> None:
    with draft_at(path, tell) as draft:
        reader = StoreReader(path)  # again, now that it is locked
        keep = np.ones(reader.manifest.trials, bool)
        keep[[row for name, row in reader.unreadable.items() if name in names]] = False
        edit = edit_record("mend", data=names)
        manifest = replace(reader.manifest, trials=int(keep.sum()), edits=[*reader.manifest.edits, edit])
        loaders = {name: functools.partial(reader.data, name) for name in manifest.data}
        write_copy(draft, manifest, [Part(reader, status_codes(reader), keep)], loaders)
