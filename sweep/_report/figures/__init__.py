"""The figures that fit a study's axes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sweep._algorithms.models.model import Model
from sweep._algorithms.regions.region import Region
from sweep._data import Data
from sweep._report.figures import canvas
from sweep._report.figures.comparison import paired_ratios
from sweep._report.figures.errors import error_against, error_by_method
from sweep._report.figures.heatmap import heat_map
from sweep._report.figures.models import best_fit, histories, pole_clouds
from sweep._report.figures.pareto import pareto
from sweep._report.figures.poles import draw_poles, pole_legend
from sweep._report.figures.rates import rates
from sweep._report.figures.response import draw_response
from sweep._report.figures.series import numeric_axes
from sweep._report.report import Verdict

_MOST_AXES = 4


@dataclass(frozen=True)
class Picture:
    name: str  # safe as a file name
    title: str
    caption: str
    content: bytes


def pictures(verdict: Verdict, format: str) -> list[Picture]:
    with canvas.house_style():
        return [
            Picture(
                re.sub(r"[^\w-]", "_", each.name),
                each.title,
                each.caption,
                canvas.encode(each.figure, format),
            )
            for each in _drawings(verdict)
            if each
        ]


def _drawings(verdict: Verdict) -> Iterator[canvas.Drawing | None]:
    ranking = verdict.ranking
    axes, has_errors = numeric_axes(ranking), bool(np.isfinite(ranking.error).any())
    if has_errors:
        yield from (error_against(ranking, name) for name in axes[:_MOST_AXES])
        if len(axes) > 1:
            yield heat_map(ranking, axes[0], axes[1])
        if not axes and len(ranking.trials) > 1:
            yield error_by_method(ranking)
    if ranking.finished.sum() > 1:
        yield rates(ranking, axes[0] if axes else None)
    if has_errors:
        if len(ranking.settings) > 1:
            yield pareto(ranking)
        yield best_fit(ranking)
        yield pole_clouds(ranking)
        yield histories(ranking)
        yield paired_ratios(verdict.comparisons)


def fit_picture(data: Data, model: Model, region: Region, format: str) -> bytes:
    with canvas.house_style():
        figure = canvas.new_figure(6.2)
        figure.set_figwidth(11.5)
        grid = figure.add_gridspec(3, 2, width_ratios=[2, 1], height_ratios=[3, 2, 2])
        top = figure.add_subplot(grid[0, 0], title=canvas.literal(data.name, 70))
        panels = [top, *(figure.add_subplot(grid[row, 0], sharex=top) for row in (1, 2))]
        legend = draw_response(panels, data, model)
        for axes in panels[:2]:
            axes.tick_params(labelbottom=False)
        plane = figure.add_subplot(grid[:, 1], title=f"{len(model.poles)} poles")
        draw_poles(plane, region, data.frequency_scale, model.poles, np.empty(0, complex))
        canvas.add_legend(figure, [*legend, *pole_legend(cloud=False)])
        return canvas.encode(figure, format)
