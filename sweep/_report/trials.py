"""Some of a store's rows, with each column read when it is first used."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from sweep._algorithms.arrays import Array, RealArray
from sweep._algorithms.errors import InputError, suggest
from sweep._flags import FLAGS
from sweep._store.columns import SEEDS
from sweep._store.reader import StoreReader

_FLAGS = {parameter.name for parameter in FLAGS}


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

    def subset(self, keep: Array) -> "Trials":
        chosen = Trials(self.reader)
        chosen.rows, chosen._whole = self.rows[keep], self._whole
        return chosen

    def resolve(self, word: str) -> str:
        """The column that the user means, who may spell it as its flag."""
        for name in (word.strip(), word.strip().replace("-", "_")):
            if name in self.columns:
                return name
        raise InputError(f"{self.reader.path} has no column '{word}'. {suggest(word, self.columns)}")

    def has_status(self, *statuses: str) -> Array:
        return np.isin(self.labels("status"), statuses)[self["status"].astype(np.intp)]

    @cached_property
    def ok(self) -> Array:
        return self.has_status("ok")

    @cached_property
    def failed(self) -> Array:
        return self.has_status("failed", "timeout")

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
        values = self[name]
        if self.columns[name].role != "parameter" or (
            name in _FLAGS and np.nanmin(values) < np.nanmax(values)
        ):
            return True
        return any(
            self.subset(self["method"] == code).varies(name) for code in range(len(self.labels("method")))
        )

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
