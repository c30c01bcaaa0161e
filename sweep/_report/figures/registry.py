"""The figures of a study. Adding one is a function from `Findings` to `Chart`s, and a line in `FIGURES`."""

from collections.abc import Callable, Iterator

from sweep._report.figures.chart import Chart
from sweep._report.figures.comparison import asked_ratios, method_ratios
from sweep._report.figures.errors import error_by_method, errors_against_axes
from sweep._report.figures.influences import axis_influences
from sweep._report.figures.maps import error_map
from sweep._report.figures.models import best_fit, histories, pole_clouds
from sweep._report.figures.pareto import pareto
from sweep._report.figures.rates import rates
from sweep._report.figures.residuals import noisy_and_clean, residuals
from sweep._report.figures.stabilization import stabilization_diagram
from sweep._report.findings import Findings

# In the order of the page. Each yields its charts, and none where it would say nothing.
FIGURES: tuple[Callable[[Findings], Iterator[Chart]], ...] = (
    asked_ratios,
    errors_against_axes,
    error_by_method,
    axis_influences,
    error_map,
    rates,
    pareto,
    stabilization_diagram,
    pole_clouds,
    histories,
    method_ratios,
    residuals,
    noisy_and_clean,
)


def charts(findings: Findings, *, with_fit: bool = True) -> Iterator[Chart]:
    """The page has views of any model in place of the figures of the best fit."""
    for draw in (*FIGURES, best_fit) if with_fit else FIGURES:
        yield from draw(findings)
