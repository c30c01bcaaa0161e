"""The files that `sweep fit` writes for a data set, and the checks that come before any fit."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sweep._api.fit_result import draw_fit, export_fit, planned_paths
from sweep._data.data_set import Data
from sweep._data.labels import FIELD
from sweep._export.formats import ExportOptions
from sweep._math.errors import InputError
from sweep._request.request import Request
from sweep._trial.progress import Console
from sweep._trial.single import SingleFit

if TYPE_CHECKING:
    from sweep._api.requirements import Requirements


@dataclass(frozen=True)
class Outputs:
    model: Path | None
    plot: Path | None
    options: ExportOptions
    requirements: "Requirements | None"
    entries: Sequence[str]  # to plot

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.model, self.plot) if path]

    def check(self, data: Data) -> None:
        if self.model is not None:
            from sweep._export.models import check_target

            check_target(self.model, data, self.options)
        if self.entries:
            from sweep._report.plot import entries_named

            entries_named(self.entries, data)

    def write(self, fit: SingleFit, console: Console) -> list[str]:
        """Returns the requirements that the model misses. If there are any, nothing is written."""
        if self.requirements and (unmet := self.requirements.unmet(fit.row)):
            return unmet
        if self.model:
            for warning in export_fit(fit, self.model, self.options):
                if warning not in fit.judgement.warnings:  # the fit has given those
                    console.warn(warning)
        if self.plot:
            draw_fit(fit, self.plot, self.entries)
        return []


def plan_outputs(
    request: Request,
    out: Path | None,
    plot: Path | None,
    options: ExportOptions,
    require: Sequence[str],
    entries: Sequence[str],
) -> dict[str, Outputs]:
    """By the name of the data set."""
    requirements = None
    if require:
        from sweep._api.requirements import Requirements

        requirements = Requirements(require, request.metrics)
    labels = {source.name: source.labels for source in request.members}
    models = {}
    plots = {}
    if out is not None:
        from sweep._export.formats import writer_of

        _refuse_earlier_models(request, out)
        models = planned_paths(out, labels, request.files, "--out", lambda path: writer_of(path, options))
    if plot is not None:
        from sweep._report.plot import check_plot_target

        plots = planned_paths(
            plot, labels, request.files, "--plot", lambda path: check_plot_target(Path(path.name))
        )
        for path in plots.values():
            check_plot_target(path)
    return {
        name: Outputs(models.get(name), plots.get(name), options, requirements, entries) for name in labels
    }


def _refuse_earlier_models(request: Request, out: Path) -> None:
    """A model file is data too, so a folder that holds the outputs would have them fitted on the second run."""
    fixed_parts = FIELD.split(os.path.abspath(out))[::2]
    pattern = re.compile("[^/]+".join(map(re.escape, fixed_parts)))
    for source in request.members:
        if source.is_found and pattern.fullmatch(os.path.abspath(str(source.origin))):
            raise InputError(
                f"{source.origin} is among the data, and is named as --out names the models. Write the models "
                "outside the data's folder, or name the data with a glob that leaves them out."
            )
