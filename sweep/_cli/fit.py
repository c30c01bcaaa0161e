"""`sweep fit`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from sweep._cli.flags import study_keys, with_axes, with_read_options
from sweep._cli.printing import print_fields, print_json
from sweep._export.formats import EXTENSIONS
from sweep._wording import one_line


@with_read_options
@with_axes
def fit(
    data: Annotated[Path, Argument(metavar="DATA", help="A data file.")],
    method: Annotated[str, Option(metavar="M", help="See `sweep methods`.")] = "auto",
    out: Annotated[Path | None, Option(metavar="MODEL", help=f"Write it: {EXTENSIONS}.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw it: .png, .svg or .pdf.")] = None,
    require: Annotated[
        list[str] | None,
        Option(
            metavar="COND",
            help="Write nothing and exit with 1 unless the model meets this, as in verdict=good. Repeatable.",
        ),
    ] = None,
    timeout: Annotated[
        float | None, Option(metavar="S", help="After this long, finish the best model so far.")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    **flags: Any,
) -> None:
    """Fit one model, with one value per axis and no cluster.

    Ctrl-C finishes the best model so far, and a second Ctrl-C gives that up.
    """
    from sweep._data import Data
    from sweep._export.modes import significant_mode_lines
    from sweep._export.origin import Origin
    from sweep._fit_result import draw_fit, export_fit
    from sweep._run.progress import Console
    from sweep._run.single import fit_once
    from sweep._store.columns import MEASURED
    from sweep._study.spec import make_study

    def check_outputs(read: Data) -> None:
        if out is not None:
            from sweep._export.models import check_target

            check_target(out, read)

    if plot is not None:
        from sweep._report import check_plot_target

        check_plot_target(plot)
    requirements = None
    if require:
        from sweep._cli.requirements import Requirements

        requirements = Requirements(require)
    study = make_study(data, {"method": method, "timeout": timeout} | study_keys(flags))
    console = Console()
    for path in filter(None, (out, plot)):
        from sweep._export.files import check_not_input

        check_not_input(path, study.files)
    result = fit_once(study, console, check_outputs)
    unmet = requirements.unmet(result.row) if requirements else []
    if out and not unmet:
        for warning in export_fit(result, out):
            if warning not in result.judgement.warnings:  # the fit has given those
                console.warn(warning)
    if plot and not unmet:
        draw_fit(result, plot)
    if json:
        print_json(result.row)
    else:
        written = " and ".join(str(path) for path in (out, plot) if path)
        last = f"Wrote {written}." if written else "No file was written: name one with --out."
        for line in (*result.judgement.lines, "Nothing was written." if unmet else last):
            print(one_line(line))
        for line in significant_mode_lines(result.model, result.data, Origin.of(result.row, result.region)):
            print(line)
        names = ("method", "message", *(column.name for column in MEASURED))
        print_fields({name: result.row[name] for name in names})
    if unmet:
        console.tell(one_line(f"The model does not meet {'; nor '.join(unmet)}. Nothing was written."))
    if unmet or result.early_end:
        raise Exit(1)
