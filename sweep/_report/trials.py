"""Some of a store's trials, and what their study varies."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property

import numpy as np
import pandas as pd

from sweep._base.rows import Cell, Row
from sweep._math.arrays import Array, RealArray
from sweep._math.errors import InputError
from sweep._math.models.model import Model
from sweep._options.flags import FLAGS
from sweep._report.cells import Cells, typed
from sweep._statistics.groups import Groups, Values
from sweep._store.folder import DamagedStoreError
from sweep._store.reader import StoreReader
from sweep._store.schema import SEEDS

_FLAGS = {parameter.name: parameter for parameter in FLAGS}


class Trials(Cells):
    """The frame's index, `rows`, is each trial's row in the store. A position counts among these trials."""

    def __init__(self, reader: StoreReader, frame: pd.DataFrame, ids: Callable[[], Array]) -> None:
        super().__init__(frame, reader.columns, str(reader.path))
        self.reader = reader
        self.rows: Array = frame.index.to_numpy()
        self._ids = ids

    @classmethod
    def read(cls, reader: StoreReader) -> "Trials":
        """The ids stay out of the frame until they are asked for, since they take as long as all the rest."""
        names = [name for name in reader.columns if name != "trial_id"]
        _ = reader.status
        reader.read_ahead(names)
        columns = {name: _read_column(reader, name) for name in names}
        return cls(reader, pd.DataFrame(columns, copy=False), cache(lambda: reader.column("trial_id")))

    def _values(self, name: str) -> Values:
        return self._ids()[self.rows].astype(object) if name == "trial_id" else super()._values(name)

    def position_of(self, row: int) -> int:
        return int(np.searchsorted(self.rows, row))

    def record(self, position: int, names: Iterable[str] | None = None) -> dict[str, Cell]:
        """One trial's values in those of the named columns that the store has, or in all."""
        if names is None:
            return {
                **self.reader.row(int(self.rows[position])),
                **self.record(position, self.columns.keys() - {"trial_id"}),
            }
        return {name: self.cell(name, position) for name in names if name in self.columns}

    def model(self, position: int) -> Model | None:
        """None if the trial gave none, or it was not kept."""
        try:
            return self.reader.model(int(self.rows[position]))
        except DamagedStoreError:
            raise
        except InputError:
            return None

    def subset(self, keep: Array) -> "Trials":
        return self if keep.all() else _Subset(self, np.flatnonzero(keep))

    def with_values(self, name: str, values: Array) -> "Trials":
        frame = self.frame.copy(deep=False)
        frame[name] = typed(values, self.columns[name])
        return Trials(self.reader, frame, self._ids)

    def with_cells(self, changes: Mapping[int, Row]) -> "Trials":
        """`changes` are by the row in the store."""
        trials = self
        for name in {name for cells in changes.values() for name in cells} & self.columns.keys():
            values = np.array(self[name])
            for row, cells in changes.items():
                if name in cells:
                    values[self.position_of(row)] = cells[name]
            trials = trials.with_values(name, values)
        return trials

    def grouped_by(self, names: Iterable[str]) -> Groups:
        keys = (self.rows if name == "trial_id" else self[name] for name in names if self.varies(name))
        return Groups.of(len(self), keys)

    @property
    def method_codes(self) -> Array:
        """−1 for a trial without a method."""
        return pd.Categorical(self["method"]).codes

    @cached_property
    def were_read(self) -> Array:
        """False for the row of a file that could not be read, which has no method and no setting."""
        return pd.notna(self["method"])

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
    def setting_columns(self) -> list[str]:
        """What tells one setting from another: everything that was chosen, except the seeds."""
        parameters = (name for name in self.named("parameter") if name not in SEEDS and self.has(name))
        return ["data", "method", *parameters]

    @cached_property
    def naming_columns(self) -> list[str]:
        """Those by which a report names a setting."""
        trials = self.subset(self.were_read)
        shown = {"method", "order", "tol", *trials.varying(trials.setting_columns[2:])}
        return [name for name in trials.setting_columns if name in shown]

    def varies(self, name: str) -> bool:
        """A missing value differs from every other."""
        return self.has(name) and bool((self[name] != self[name][0]).any())

    def varying(self, names: Iterable[str]) -> list[str]:
        """Those that the study varies. A default that merely differs between methods is not among them."""
        return [name for name in names if self.varies(name) and self._is_varied(name)]

    def _is_varied(self, name: str) -> bool:
        if self.columns[name].role != "parameter" or (name in _FLAGS and _differ(self[name])):
            return True
        methods, codes = self.method_codes, pd.factorize(self[name])[0]
        return any(np.ptp(codes[methods == method]) for method in np.unique(methods[methods >= 0]))


class _Subset(Trials):
    """It takes a column only when that is asked for: a family has one of these for each of its data sets."""

    def __init__(self, whole: Trials, positions: Array) -> None:
        self._whole, self._positions = whole, positions
        self.reader, self.columns, self.rows = whole.reader, whole.columns, whole.rows[positions]
        self._source, self._ids, self._arrays = whole._source, whole._ids, {}

    @cached_property
    def frame(self) -> pd.DataFrame:  # type: ignore[override]
        return self._whole.frame.iloc[self._positions]

    def __len__(self) -> int:
        return len(self.rows)

    def _values(self, name: str) -> Values:
        return self._whole[name][self._positions]


def _read_column(reader: StoreReader, name: str) -> Values:
    if reader.columns[name].kind == "str":
        return typed(reader.rows([name])[name].values, reader.columns[name])
    values = reader.column(name)
    # Most columns of a large study are constant, and need not take memory.
    is_constant = len(values) and ((values == values[0]).all() or np.isnan(values).all())
    return np.broadcast_to(float(values[0]), values.shape) if is_constant else values


def _differ(values: Values) -> bool:
    """Whether there are two values, the missing aside."""
    known = values[pd.notna(values)]
    return bool(len(known) and (known != known[0]).any())
