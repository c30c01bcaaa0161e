"""The figures that fit a study's axes."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from sweep._algorithms.models.model import Model
from sweep._algorithms.regions.region import Region
from sweep._data import Data
from sweep._report.figures import canvas
from sweep._report.figures.behaviour import draw_gain, draw_steps
from sweep._report.figures.comparison import asked_ratios, method_ratios
from sweep._report.figures.errors import error_by_method, errors_against_axes
from sweep._report.figures.heatmap import heat_map
from sweep._report.figures.models import behaviour, best_fit, histories, pole_clouds
from sweep._report.figures.pareto import pareto
from sweep._report.figures.poles import PoleSets, draw_poles, pole_legend
from sweep._report.figures.rates import rates
from sweep._report.figures.response import draw_response
from sweep._report.figures.scatter import axis_influences, scattered_map
from sweep._report.findings import Findings

# In the order of the page. Each yields its drawings, and none where it would say nothing.
FIGURES: tuple[Callable[[Findings], Iterator[canvas.Drawing]], ...] = (
    asked_ratios,
    axis_influences,
    errors_against_axes,
    error_by_method,
    heat_map,
    scattered_map,
    rates,
    pareto,
    best_fit,
    behaviour,
    pole_clouds,
    histories,
    method_ratios,
)


@dataclass(frozen=True)
class Picture:
    name: str  # safe as a file name
    title: str
    caption: str
    content: bytes


def pictures(findings: Findings, format: str) -> list[Picture]:
    with canvas.house_style():
        return [
            Picture(
                re.sub(r"[^\w-]", "_", each.name),
                each.title,
                each.caption,
                canvas.encode(each.figure, format),
            )
            for each in drawings(findings)
        ]


def drawings(findings: Findings) -> Iterator[canvas.Drawing]:
    for draw in FIGURES:
        yield from draw(findings)


def fit_picture(data: Data, model: Model, region: Region, format: str) -> bytes:
    with canvas.house_style():
        figure = canvas.new_figure(9.0)
        figure.set_figwidth(11.5)
        halves = figure.add_gridspec(2, height_ratios=[6.2, 2.8])
        upper, lower = (figure.add_subfigure(halves[row]) for row in (0, 1))
        gain, steps = lower.subplots(1, 2)
        draw_gain(gain, data, model)
        draw_steps(steps, data, model)
        grid = upper.add_gridspec(3, 2, width_ratios=[2, 1], height_ratios=[3, 2, 2])
        top = upper.add_subplot(grid[0, 0])
        figure.supxlabel(canvas.literal(data.name, 120), fontsize=9.5, color="#56616E")
        panels = [top, *(upper.add_subplot(grid[row, 0], sharex=top) for row in (1, 2))]
        legend = draw_response(panels, data, model)
        for axes in panels[:2]:
            axes.tick_params(labelbottom=False)
        plane = upper.add_subplot(grid[:, 1], title=f"{len(model.poles)} poles")
        draw_poles(plane, region, data.frequency_scale, PoleSets(model.poles))
        canvas.add_legend(figure, [*legend, *pole_legend(cloud=False)])
        return canvas.encode(figure, format)
