"""Some of a store's rows, with each column read when it is first used."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from sweep._math.arrays import Array, RealArray
from sweep._math.errors import InputError, suggest
from sweep._math.models.model import Model
from sweep._options.flags import FLAGS
from sweep._statistics.groups import Groups
from sweep._store.folder import DamagedStoreError
from sweep._store.reader import StoreReader
from sweep._store.schema import SEEDS

_FLAGS = {parameter.name: parameter for parameter in FLAGS}


class Trials:
    """Every column is float64 with NaN for missing. A text column holds positions in its `labels`."""

    def __init__(self, reader: StoreReader) -> None:
        self.reader = reader
        self.columns = reader.columns
        self.rows = np.arange(reader.manifest.trials)
        self._whole: dict[str, tuple[RealArray, Array]] = {}

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> RealArray:
        values = self._column(name)[0]
        return values if len(values) == len(self) else values[self.rows]

    def at(self, name: str, positions: Any) -> RealArray:
        return self._column(name)[0][self.rows[positions]]

    def labels(self, name: str) -> Array:
        return self._column(name)[1]

    def plain(self, name: str, value: float) -> Any:
        """A number from a column as the Python value that it stands for."""
        if self.columns[name].kind != "str":
            return self.columns[name].plain(value)
        return None if np.isnan(value) else self.labels(name)[int(value)]

    def cell(self, name: str, position: Any) -> Any:
        """One trial's value, as Python's."""
        return self.plain(name, float(self.at(name, position)))

    def record(self, position: int) -> dict[str, Any]:
        """All of one trial's values, as Python's."""
        stored = self.reader.row(int(self.rows[position]))
        return stored | {name: self.cell(name, position) for name in self._whole}

    def subset(self, keep: Array) -> "Trials":
        chosen = Trials(self.reader)
        chosen.rows, chosen._whole = self.rows[keep], self._whole
        return chosen

    def with_values(self, name: str, values: RealArray) -> "Trials":
        """The same trials, with other values in one numeric column."""
        stored, labels = self._column(name)
        column = stored.copy()
        column[self.rows] = values
        changed = Trials(self.reader)
        changed.rows, changed._whole = self.rows, self._whole | {name: (column, labels)}
        return changed

    def with_cells(self, cells: Mapping[int, Mapping[str, Any]]) -> "Trials":
        """The same trials, with other Python values in some cells, which are given by row of the store and column."""
        changed = Trials(self.reader)
        changed.rows = self.rows
        changed._whole = dict(self._whole)
        for name in {name for row in cells.values() for name in row} & self.columns.keys():
            stored, labels = self._column(name)
            column = stored.copy()
            known = labels.tolist()
            for row, values in cells.items():
                if name not in values:
                    continue
                value = values[name]
                if isinstance(value, str) and value:
                    if value not in known:
                        known.append(value)
                    value = known.index(value)
                column[row] = np.nan if value in (None, "") else value
            changed._whole[name] = column, np.array(known, dtype=object)
        return changed

    def model(self, position: int) -> Model | None:
        """None if the trial gave none, or it was not kept."""
        try:
            return self.reader.model(int(self.rows[position]))
        except DamagedStoreError:
            raise
        except InputError:
            return None

    def resolve(self, word: str) -> str:
        """The column that the user means, who may spell it as its flag."""
        for name in (word.strip(), word.strip().replace("-", "_")):
            if name in self.columns:
                return name
        from sweep._store.columns import MEASURED

        if any(column.name == name for column in MEASURED):
            raise InputError(
                f"{self.reader.path} was made without the column '{name}'. Run the study again into a new store."
            )
        raise InputError(f"{self.reader.path} has no column '{word}'. {suggest(word, self.columns)}")

    def has_status(self, *statuses: str) -> Array:
        return np.isin(self.labels("status"), statuses)[self["status"].astype(np.intp)]

    @cached_property
    def ok(self) -> Array:
        return self.has_status("ok")

    @cached_property
    def failed(self) -> Array:
        return self.has_status("failed", "timeout")

    @cached_property
    def finished(self) -> Array:
        return self.ok | self.failed

    @cached_property
    def seeds(self) -> dict[str, RealArray]:
        """Each kind of seed, with NaN where it changes nothing, as that of the noise does at noise 0."""
        seeds = {}
        for name in filter(self.has, SEEDS):
            amount = _FLAGS[name].given_with
            seeds[name] = (
                np.where(self[amount] == 0, np.nan, self[name]) if amount in self.columns else self[name]
            )
        return seeds

    @cached_property
    def has_copies(self) -> bool:
        """Whether some seeds differ and yet change nothing."""
        return any(_differ(self[name][np.isnan(values)]) for name, values in self.seeds.items())

    @cached_property
    def is_random(self) -> Array:
        """Whether each trial is a sample: its seed matters, and the study tries more than one."""
        seeded = [~np.isnan(values) for values in self.seeds.values() if _differ(values)]
        return np.logical_or.reduce([np.zeros(len(self), bool), *seeded])

    @cached_property
    def draw(self) -> Array:
        """A number that the trials with the same seeds share."""
        return Groups.of(len(self), self.seeds.values()).group_of_row

    def has(self, name: str) -> bool:
        return name in self.columns and not np.isnan(self[name]).all()

    def varies(self, name: str) -> bool:
        values = self[name]
        return bool((values != values[:1]).any()) and self.has(name)

    def named(self, *roles: str) -> list[str]:
        return [name for name, column in self.columns.items() if column.role in roles]

    @cached_property
    def setting_columns(self) -> list[str]:
        """What tells one setting from another: everything that was chosen, except the seeds."""
        parameters = (name for name in self.named("parameter") if name not in SEEDS and self.has(name))
        return ["data", "method", *parameters]

    def varying(self, names: Iterable[str]) -> list[str]:
        """Those that the study varies. A default that merely differs between methods is not among them."""
        return [name for name in names if self._is_varied(name)]

    def _is_varied(self, name: str) -> bool:
        if not self.varies(name):
            return False
        if self.columns[name].role != "parameter" or (name in _FLAGS and _differ(self[name])):
            return True
        methods = range(len(self.labels("method")))
        return any(self.subset(self["method"] == method).varies(name) for method in methods)

    def _column(self, name: str) -> tuple[RealArray, Array]:
        if name not in self._whole:
            values, labels = self._read(name)
            # Most columns of a large study are constant, and need not take memory.
            if len(values) and ((values == values[0]).all() or np.isnan(values).all()):
                values = np.broadcast_to(float(values[0]), values.shape)
            self._whole[name] = values, labels
        return self._whole[name]

    def _read(self, name: str) -> tuple[RealArray, Array]:
        stored = self.reader.column(name)
        if self.columns[name].kind != "str" or not len(stored):
            return stored.astype(float, copy=False), np.array([], dtype=object)
        if name == "trial_id":
            return np.arange(len(stored), dtype=float), stored
        # Equal neighbours are the rule, so only the first of each run is looked up.
        starts = np.flatnonzero(np.append(True, stored[1:] != stored[:-1]))
        heads = stored[starts].tolist()
        labels = sorted(set(heads) - {""})
        codes = {"": np.nan} | {label: float(code) for code, label in enumerate(labels)}
        values = np.fromiter(map(codes.__getitem__, heads), float, len(heads))
        return np.repeat(values, np.diff(starts, append=len(stored))), np.array(labels, dtype=object)


def _differ(values: RealArray) -> bool:
    """Whether there are two values, NaN aside."""
    return bool(np.fmin.reduce(values, initial=np.inf) < np.fmax.reduce(values, initial=-np.inf))
