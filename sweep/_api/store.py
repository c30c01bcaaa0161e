"""A store as Python objects."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sweep._base.location import Location
from sweep._base.rows import text_in
from sweep._math.arrays import Array, RealArray
from sweep._math.errors import InputError, suggest
from sweep._math.models.model import Model
from sweep._options.report_formats import choose_format
from sweep._options.spelling import naming_flags, option
from sweep._store.reader import StoreReader

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

Conditions = str | Sequence[str]
_MAX_GRID_CELLS = 20_000_000
_NULLABLE = {"bool": "boolean", "int": "Int64"}


class Store:
    """The results of a study. Each call reads what is in the store at that moment.

    `sweep.run` and `sweep.open_store` return one. The examples use the store that the example of `sweep.run` makes.

    Attributes
    ----------
    path : Path or str
        The store's folder, or its URL in a bucket.
    """

    def __init__(self, path: Location) -> None:
        self.path = path
        self._reader()

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r}, {self.counts()})"

    def _repr_html_(self) -> str:
        """What a notebook shows: the recommendations and the head of the report's table."""
        from sweep._report.notebook import summary_html

        return summary_html(self._reader())

    def _reader(self) -> StoreReader:
        return StoreReader(self.path)

    def counts(self) -> dict[str, int]:
        """Count the trials by status.

        Returns
        -------
        dict of str to int
            The keys are "pending", "ok", "failed" and "timeout".

        Examples
        --------
        >>> sweep.open_store("study.zarr").counts()
        {'pending': 0, 'ok': 6, 'failed': 0, 'timeout': 0}
        """
        return self._reader().counts()

    def to_dataframe(self, *, nullable: bool = False) -> "pd.DataFrame":
        """Read every column as a table.

        Parameters
        ----------
        nullable : bool
            Give booleans and integers pandas' nullable types, with `pandas.NA` for missing, so that
            `frame[frame.stable]` works. Otherwise they are floats.

        Returns
        -------
        pandas.DataFrame
            One row per trial. Missing numbers are NaN and missing text is ""; true and false are 1 and 0.

        Examples
        --------
        >>> frame = sweep.open_store("study.zarr").to_dataframe()
        >>> frame.groupby("order").stable.mean().to_dict()
        {1.0: 1.0, 3.0: 1.0}
        >>> frame = sweep.open_store("study.zarr").to_dataframe(nullable=True)
        >>> sorted(frame[frame.stable].order.tolist())
        [1, 1, 1, 3, 3, 3]
        """
        reader = self._reader()
        frame = reader.rows()
        types: dict[str, object] = dict.fromkeys(frame.select_dtypes("category"), str)
        if nullable:
            kinds = {name: column.kind for name, column in reader.columns.items()}
            types |= {name: _NULLABLE[kind] for name, kind in kinds.items() if kind in _NULLABLE}
        return frame.astype(types)

    def statistics(
        self, by: Conditions = (), *, where: Conditions = (), require: Conditions = (), rank: bool = False
    ) -> "pd.DataFrame":
        """Compute the report's statistics over the seeds.

        Parameters
        ----------
        by : str or sequence of str, optional
            The columns to group by. The default is the data set, the method and every parameter but the seeds.
        where, require : str or sequence of str, optional
            As for `best`. With `require`, the columns `required_*` give the rate at which it is met.
        rank : bool
            Give the mean ranks over the data sets instead, the best first: of the settings, or of what `by` names.

        Returns
        -------
        pandas.DataFrame
            One row per group, with the columns of the report as CSV, such as `err_rms_median` and `stable_rate`.

        Warns
        -----
        UserWarning
            If the store is partial, mixes revisions of a method, or `where` leaves trials out by their outcome.

        Examples
        --------
        >>> table = sweep.open_store("study.zarr").statistics("order")
        >>> table[["order", "count", "stable_rate"]].values.tolist()
        [[1.0, 3.0, 1.0], [3.0, 3.0, 1.0]]
        """
        from sweep._report.records import as_dataframe
        from sweep._report.report import Report
        from sweep._report.selection import Question

        report = Report(
            self._reader(),
            Question(by=_listed(by), where=_listed(where), require=_listed(require), rank=rank),
        )
        _warn(report.warnings)
        return as_dataframe(report)

    def to_xarray(self) -> "xr.Dataset":
        """Read every column as a Dataset.

        Returns
        -------
        xarray.Dataset
            The columns of `to_dataframe` along the dimension `trial`, each with a `description`.

        Examples
        --------
        >>> errors = sweep.open_store("study.zarr").to_xarray().err_rms
        >>> errors.shape, errors.description
        ((6,), 'RMS error over the peak')
        """
        import xarray as xr

        reader = self._reader()
        dataset = xr.Dataset()
        for name, column in reader.columns.items():
            values = reader.column(name)
            dataset[name] = ("trial", values.astype(object) if column.kind == "str" else values)
            dataset[name].attrs["description"] = column.help
        return dataset

    def to_grid(self, axes: Sequence[str] | None = None) -> "xr.Dataset":
        """Arrange the results with one dimension per axis.

        Parameters
        ----------
        axes : sequence of str, optional
            The dimensions. The default is each axis that tells trials apart.

        Returns
        -------
        xarray.Dataset
            Cells that the study does not have are missing. Where a method does not use an axis, its results are
            at that axis's missing label.

        Raises
        ------
        InputError
            If several trials fall on one cell, or the grid would have over 20 million cells.

        Examples
        --------
        >>> dict(sweep.open_store("study.zarr").to_grid().err_rms.sizes)
        {'order': 2, 'noise_seed': 3}
        """
        import xarray as xr

        flat, columns = self.to_xarray(), self._reader().columns
        flat = flat.isel(trial=flat.method.values != "")  # a file that could not be read has no cell
        planned = [
            "data",
            "method",
            *(name for name, column in columns.items() if column.role == "parameter"),
        ]
        for name in axes or ():
            if name not in planned:
                raise InputError(f"'{name}' is not an axis of this store. {suggest(name, planned)}")
        levels, codes = {}, {}
        for name in planned:
            levels[name], codes[name] = np.unique(flat[name].values, return_inverse=True)
        axes = _distinguishing(codes) if axes is None else axes
        shape = [len(levels[name]) for name in axes]
        cells = _grid_cells(axes, shape, codes)
        grid = xr.Dataset(coords={name: _labels(levels[name], columns[name].kind) for name in axes})
        for name in (name for name in columns if name not in axes):
            values = np.full(
                math.prod(shape), "" if columns[name].kind == "str" else np.nan, flat[name].dtype
            )
            values[cells] = flat[name].values
            grid[name] = (list(axes), values.reshape(shape), flat[name].attrs)
        return grid

    def best(
        self,
        metric: str | None = None,
        *,
        where: Conditions = (),
        require: Conditions = (),
        allow_unstable: bool = False,
        passivity: str = "off",
    ) -> str:
        """Find the trial that the report recommends.

        Parameters
        ----------
        metric : str, optional
            The error column to rank by. The default is one that does not reward overfitting.
        where : str or sequence of str, optional
            Conditions that choose the trials, such as "noise=0.01".
        require : str or sequence of str, optional
            Conditions that a setting must meet in at least 95% of its trials. If one bounds an error, as
            "err_max<=1e-2" does, the best setting is the one with the fewest poles. Others only filter.
        allow_unstable : bool
            Let the model be unstable, or outside the study's region.
        passivity : {"off", "enforce", "auto"}
            Judge the models as `export` will write them with the same keyword.

        Returns
        -------
        str
            The id of the median trial of the best setting.

        Raises
        ------
        InputError
            If no model can be recommended, none meets `require`, or the trials are of several data sets.

        Warns
        -----
        UserWarning
            If the model is a poor fit, or the store mixes noise levels or revisions of a method.

        Examples
        --------
        >>> store = sweep.open_store("study.zarr")
        >>> len(store.model(store.best()).poles)
        1
        >>> store.best(require=["err_max_clean<=0.01", "stable=true"]) == store.best()
        True
        """
        from sweep._report.output import recommendation
        from sweep._report.selection import Question

        question = Question(
            where=_listed(where), metric=metric, require=_listed(require), allow_unstable=allow_unstable
        )
        if passivity == "off":
            choice = recommendation(self._reader(), question)
        else:
            from sweep._report.enforced import EnforcedChoice

            choice, _ = EnforcedChoice(self._reader(), passivity, lambda message: None).choose(question)
        _warn(choice.warnings)
        return str(choice.trial["trial_id"])

    def model(self, trial_id: str) -> Model:
        """Read a trial's model.

        Parameters
        ----------
        trial_id : str
            A trial's id, or enough of its start to tell it from the others.

        Returns
        -------
        Model
            In the data's own units, with s in rad/s.

        Raises
        ------
        InputError
            If the trial gave no model, or the run did not keep it.

        Examples
        --------
        >>> store = sweep.open_store("study.zarr")
        >>> store.model(store.best()).poles.real.round()
        array([-50.])
        """
        reader = self._reader()
        index = reader.find(trial_id)
        data = reader.manifest.data[text_in(reader.row(index), "data")]
        return reader.model(index).of_network(data["parameter"], tuple(data["z0"]), data.get("hold", ""))

    def modes(self, trial_id: str | None = None, *, where: Conditions = ()) -> "pd.DataFrame":
        """List the modes of one trial, or those of the study. docs/modes.md has the columns.

        Parameters
        ----------
        trial_id : str, optional
            A trial's id, or enough of its start to tell it from the others. Without it, the modes are matched
            over the orders and over the noise seeds of each setting.
        where : str or sequence of str, optional
            Conditions that choose the trials to match, such as "order=20".

        Returns
        -------
        pandas.DataFrame
            For a trial, one row for each real pole or pair, with standard errors and `significant`. For the
            study, one row for each mode of each series of trials, with its scatter and how often it is found.

        Raises
        ------
        InputError
            If the models were not kept, or the study has no three orders or noise seeds of one setting.

        Examples
        --------
        >>> store = sweep.open_store("study.zarr")
        >>> store.modes(store.best()).time_constant_s.round(3).tolist()
        [0.02]
        >>> store.modes(where="order=1")[["over", "found", "trials"]].values.tolist()
        [['noise_seed', 3, 3]]
        """
        from sweep._export.modes import modes_frame
        from sweep._export.origin import Origin
        from sweep._report.records import as_dataframe
        from sweep._report.report import Report
        from sweep._report.selection import Question

        reader = self._reader()
        if trial_id is None:
            report = Report(reader, Question(where=_listed(where), modes=True))
            _warn(report.warnings)
            return as_dataframe(report)
        if where:
            raise InputError(
                f"{option('where')} chooses the trials to match, and a trial id leaves no choice. Give only one."
            )
        index = reader.find(trial_id)
        row = reader.row(index)
        return modes_frame(reader.model(index), reader.data(text_in(row, "data")), Origin.stored(row, reader))

    def uncertainty(self, trial_id: str, frequency_hz: ArrayLike) -> RealArray:
        """Compute the radius around a trial's response that holds the true response with 95% confidence.

        Parameters
        ----------
        trial_id : str
            A trial's id, or enough of its start to tell it from the others.
        frequency_hz : array_like of float

        Returns
        -------
        ndarray, shape (points, outputs, inputs)
            As for `FitResult.uncertainty`.

        Examples
        --------
        >>> store = sweep.open_store("study.zarr")
        >>> store.uncertainty(store.best(), [0, 10]).shape
        (2, 1, 1)
        """
        from sweep._export.origin import Origin
        from sweep._export.uncertainty import warned_uncertainty

        reader = self._reader()
        index = reader.find(trial_id)
        row = reader.row(index)
        data = reader.data(text_in(row, "data"))
        return warned_uncertainty(reader.model(index), data, Origin.stored(row, reader), frequency_hz)

    def history(self, trial_id: str) -> dict[str, Array]:
        """Read a trial's iterations.

        Parameters
        ----------
        trial_id : str
            A trial's id, or enough of its start to tell it from the others.

        Returns
        -------
        dict of str to ndarray
            Series of one value per iteration. It is empty unless the run had `history=True`.

        Examples
        --------
        >>> store = sweep.open_store("study.zarr")
        >>> "error" in store.history(store.best())
        True
        """
        reader = self._reader()
        return reader.history(reader.find(trial_id))

    def export(
        self,
        trial_id: str,
        path: str | Path,
        *,
        passivity: str = "off",
        circuit: str = "state-space",
        reference_pins: bool = False,
        portable: bool = False,
        sample_time: float | str | None = None,
    ) -> list[str]:
        """Write a trial's model in the format that the file's extension names.

        Parameters
        ----------
        trial_id : str
            A trial's id, or enough of its start to tell it from the others.
        path : str or Path
            Such as "model.npz" or "model.cir"; docs/export.md has the formats.
        passivity : {"off", "enforce", "auto"}
            Whether the model of a network is made passive first; "auto" does so if the data are passive.
        circuit : {"state-space", "foster"}
            The form of a netlist. "foster" is positive R, L and C alone, for a one-port.
        reference_pins : bool
            Give each port of a netlist its own return pin, in place of ground.
        portable : bool
            Write a netlist without the names and keywords that Xyce or PSpice refuse.
        sample_time : float or str, optional
            Write the matrices of the zero-order-hold equivalent at this many seconds, or as in "1ms".

        Returns
        -------
        list of str
            What a user of the file should be warned of, such as a model that is not passive.

        Examples
        --------
        >>> store = sweep.open_store("study.zarr")
        >>> store.export(store.best(), "best.npz")
        []
        >>> np.load("best.npz")["A"].round()
        array([[-50.]])
        """
        from sweep._export.formats import ExportOptions
        from sweep._export.stored import export_trial
        from sweep._report.output import check_output

        reader = self._reader()
        check_output(reader, Path(path))
        options = ExportOptions(circuit, reference_pins, portable, sample_time)
        exported = export_trial(reader, reader.find(trial_id), Path(path), passivity, options)
        return list(exported.warnings)

    def report(
        self,
        path: str | Path,
        *,
        where: Conditions = (),
        require: Conditions = (),
        compare: Sequence[str] = (),
        by: Conditions = (),
        rank: bool = False,
        show: Conditions = (),
        stat: str = "median",
        star: bool = True,
    ) -> None:
        """Write the report in the format that the file's extension names.

        Parameters
        ----------
        path : str or Path
            Such as "report.html" or "table.csv"; docs/reports.md has the formats.
        where, require : str or sequence of str, optional
            As for `best`.
        compare : pair of str, optional
            Two settings to compare on the same seeds, such as `("alpha=0", "alpha=0.2")`.
        by, rank : optional
            As for `statistics`.
        show : str or sequence of str, optional
            The table's columns, such as "n_poles,err_l2,stable".
        stat : {"median", "mean"}
            The centre over the seeds, in tables and figures.
        star : bool
            Mark the recommendation in tables and figures.

        Examples
        --------
        >>> sweep.open_store("study.zarr").report("report.md", compare=("order=1", "order=3"))
        >>> "vf, order=3 against vf, order=1: error ratio" in open("report.md").read()
        True
        """
        from sweep._report.output import save
        from sweep._report.report import Report
        from sweep._report.selection import Question

        question = Question(
            where=_listed(where),
            require=_listed(require),
            compare=_listed(compare),
            by=_listed(by),
            rank=rank,
            show=_listed(show),
            stat=stat,
            star=star,
        )
        report, format = Report(self._reader(), question), choose_format(None, Path(path))
        if compare:
            _ = report.findings  # so that a comparison that cannot be made is refused in keywords
        with naming_flags():  # the file is the one that `sweep report` writes
            save(report, Path(path), format)

    def figure(
        self,
        name: str,
        *,
        where: Conditions = (),
        require: Conditions = (),
        compare: Sequence[str] = (),
        by: Conditions = (),
        metric: str | None = None,
        stat: str = "median",
        size: tuple[float, float] | float | str | None = None,
        star: bool = True,
    ) -> "Figure":
        """Draw one figure of the report, in the style of your Matplotlib settings.

        Parameters
        ----------
        name : str
            That of its file under `sweep report --figures`, such as "error-order"; docs/reports.md lists them.
        where, require, metric : optional
            As for `best`.
        compare, stat : optional
            As for `report`.
        by : str or sequence of str, optional
            What the figures "rank" and "profile" compare over the data sets, such as "method".
        size : pair of float, float or str, optional
            The width and the height in inches, the width alone, or a text such as "88x60mm".
        star : bool
            Mark the recommended setting.

        Returns
        -------
        matplotlib.figure.Figure
            Its `savefig` keeps text as text. pyplot does not know of it.

        Raises
        ------
        InputError
            If the report has no such figure. The message lists those that it has.

        Examples
        --------
        >>> figure = sweep.open_store("study.zarr").figure("error-order", size=(3.5, 2.5), star=False)
        >>> figure.axes[0].get_xlabel()
        'order (poles or states)'
        >>> figure.savefig("order.pdf")
        """
        from sweep._report.figures.paper import parse_size
        from sweep._report.output import named_figure
        from sweep._report.report import Report
        from sweep._report.selection import Question

        question = Question(
            by=_listed(by),
            where=_listed(where),
            require=_listed(require),
            compare=_listed(compare),
            metric=metric,
            rank=name in ("rank", "profile"),
            stat=stat,
            star=star,
        )
        report = Report(self._reader(), question)
        _warn(report.warnings)
        return named_figure(report, name, None if size is None else parse_size(size, "size"))


def _listed(conditions: Conditions) -> list[str]:
    return [conditions] if isinstance(conditions, str) else list(conditions)


def _warn(sentences: Sequence[str]) -> None:
    for sentence in sentences:
        warnings.warn(sentence, stacklevel=3)


def _grid_cells(axes: Sequence[str], shape: list[int], codes: dict[str, Array]) -> Array:
    """Each trial's place in the flattened grid."""
    if math.prod(shape) > _MAX_GRID_CELLS:
        raise InputError(f"A grid over {', '.join(axes)} has {math.prod(shape):,} cells. Use to_dataframe().")
    cells = (
        np.ravel_multi_index([codes[name] for name in axes], shape)
        if axes
        else np.zeros_like(codes["method"])
    )
    if len(np.unique(cells)) < len(cells):
        raise InputError(
            f"Several trials fall on one cell of a grid over {list(axes)}. Name every varying axis."
        )
    return cells


def _distinguishing(codes: dict[str, Array]) -> list[str]:
    """The columns that tell trials apart. One that follows from earlier ones, like a default, does not."""
    chosen: list[str] = []
    groups = np.zeros(len(codes["method"]), int)
    for name, code in codes.items():
        finer = np.unique(groups * (code.max() + 1) + code, return_inverse=True)[1]
        if finer.max() > groups.max():
            chosen, groups = [*chosen, name], finer
    return chosen


def _labels(levels: Array, kind: str) -> Array:
    return levels.astype(kind) if kind in ("int", "bool") and not np.isnan(levels).any() else levels
