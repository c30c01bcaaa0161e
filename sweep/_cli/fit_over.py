"""`sweep fit --over`: one model of a whole family."""

from collections.abc import Sequence
from pathlib import Path

from sweep._api.parametric_fit import ParametricFit, fit_over
from sweep._api.parametric_result import draw_worst_member, export_family, verdict_lines, warnings_of
from sweep._base.wording import one_line
from sweep._cli.printing import print_fields, print_json, what_was_written
from sweep._data.data_set import Data
from sweep._data.labels import FIELD
from sweep._export.files import check_not_input
from sweep._export.formats import ExportOptions
from sweep._export.parametric import check_parametric_target
from sweep._math.errors import InputError
from sweep._request.request import Request
from sweep._store.columns import MEASURED
from sweep._trial.progress import Console


def fit_over_labels(
    request: Request,
    over: Sequence[str],
    out: Path | None,
    plot: Path | None,
    options: ExportOptions,
    require: Sequence[str],
    as_json: bool,
) -> int:
    """Returns the exit code."""
    _check_outputs(request, out, plot)
    requirements = None
    if conditions := [*request.question.get("require", []), *require]:
        from sweep._api.requirements import Requirements

        requirements = Requirements(conditions, ())

    def check_data(data: Data) -> None:
        if out:
            check_parametric_target(out, data, options)

    console = Console()
    fit = fit_over(request, over, console, check_data)
    unmet = requirements.unmet(fit.row) if requirements else []
    for warning in export_family(fit, out, options) if out and not unmet else warnings_of(fit):
        console.warn(warning)
    if plot and not unmet:
        draw_worst_member(fit, plot)
    if as_json:
        print_json({**fit.row, "member_errors": fit.members})
    else:
        _print_summary(fit, [path for path in (out, plot) if path], unmet)
    if unmet:
        console.tell(one_line(f"The model does not meet {'; nor '.join(unmet)}. Nothing was written."))
    return 1 if unmet or fit.early_end else 0


def _check_outputs(request: Request, out: Path | None, plot: Path | None) -> None:
    for path in filter(None, (out, plot)):
        if field := FIELD.search(str(path)):
            raise InputError(
                f"--over makes one model of all data sets, so {field[0]} has no value. Name one file."
            )
        check_not_input(path, request.files)
    if plot:
        from sweep._report.plot import check_plot_target

        check_plot_target(plot)


def _print_summary(fit: ParametricFit, paths: Sequence[Path], unmet: Sequence[str]) -> None:
    for line in (*verdict_lines(fit), what_was_written(paths, unmet)):
        print(one_line(line))
    names = ("method", "over", "members", "message", *(column.name for column in MEASURED))
    print_fields({name: fit.row[name] for name in names})
