"""`sweep fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from sweep._base.signals import sigterm_as_ctrl_c
from sweep._base.wording import NO_CONDITION, one_line
from sweep._cli.export_flags import CircuitFlag, PortableFlag, ReferencePinsFlag, SampleTimeFlag
from sweep._cli.flags import FlagValue, LabelFlag, MetricFlag, study_keys, with_axes, with_read_options
from sweep._cli.printing import print_fields, print_json, what_was_written
from sweep._export.formats import EXTENSIONS, ExportOptions, check_options
from sweep._math.errors import InputError
from sweep._options.report_formats import PLOT_EXTENSIONS

if TYPE_CHECKING:
    from sweep._cli.fit_outputs import Outputs
    from sweep._request.request import Request
    from sweep._trial.single import SingleFit


@with_read_options
@with_axes
def fit(
    data: Annotated[
        list[Path],
        Argument(metavar="DATA...", help="Data files, folders or globs; or a solver, as module:function."),
    ],
    method: Annotated[str, Option(metavar="M", help="See `sweep methods`.")] = "auto",
    out: Annotated[
        Path | None,
        Option(
            metavar="MODEL",
            help=f"Write the model: {EXTENSIONS}. With {{name}} in it, one file for each data set.",
        ),
    ] = None,
    circuit: CircuitFlag = "state-space",
    reference_pins: ReferencePinsFlag = False,
    portable: PortableFlag = False,
    sample_time: SampleTimeFlag = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help=f"Draw it: {PLOT_EXTENSIONS}.")] = None,
    plot_entry: Annotated[
        list[str] | None, Option(metavar="I,J", help="Draw this entry, of the fit of all. Repeatable.")
    ] = None,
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
    label: LabelFlag = None,
    over: Annotated[
        list[str] | None,
        Option(
            metavar="LABEL[,LABEL]", help="Make one model of all data sets, with these labels as parameters."
        ),
    ] = None,
    metric: MetricFlag = None,
    workers: Annotated[
        int | None,
        Option(
            metavar="N", help="Processes for many data sets (default: one per core), or for a solver (one)."
        ),
    ] = None,
    json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    **flags: FlagValue,
) -> None:
    """Fit one model to each data set, with one value per axis and no cluster.

    Many data sets are fitted on all cores, and listed with the worst first. For one, Ctrl-C finishes the best
    model so far, and a second Ctrl-C gives that up.
    """
    from sweep._api.fit_specs import fit_request
    from sweep._cli.fit_outputs import plan_outputs

    options = ExportOptions(circuit, reference_pins, portable, sample_time)
    check_options(out, options)
    if plot_entry and (over or not plot):
        raise InputError("--plot-entry chooses what --plot draws. Give it with --plot, and without --over.")
    given = {"method": method, "timeout": timeout, "label": label, "metric": metric}
    request = fit_request(data[0] if len(data) == 1 else data, given | study_keys(flags))
    conditions = [text for text in require or request.question.get("require") or [] if text != NO_CONDITION]
    if over:
        from sweep._cli.fit_over import fit_over_labels

        raise SystemExit(fit_over_labels(request, over, out, plot, options, conditions, json))
    outputs = plan_outputs(request, out, plot, options, conditions, plot_entry or ())
    if request.is_family:
        from sweep._cli.fit_family import fit_all

        raise SystemExit(fit_all(request, outputs, workers, json))
    raise SystemExit(_fit_one(request, outputs[request.members[0].name], workers, json))


def _fit_one(request: "Request", outputs: "Outputs", workers: int | None, as_json: bool) -> int:
    """Returns the exit code."""
    from sweep._api.fit_specs import fit_alone, fit_specs
    from sweep._trial.progress import Console

    console = Console()
    [spec] = fit_specs(request, console)
    result = fit_alone(spec, console, workers, check_data=outputs.check)
    with sigterm_as_ctrl_c():
        unmet = outputs.write(result, console)
    if as_json:
        print_json(result.row)
    else:
        _print_summary(request, result, outputs, unmet)
    if unmet:
        console.tell(one_line(f"The model does not meet {'; nor '.join(unmet)}. Nothing was written."))
    return 1 if unmet or result.early_end else 0


def _print_summary(request: "Request", result: "SingleFit", outputs: "Outputs", unmet: list[str]) -> None:
    from sweep._explain.diagnosis import listed_delays
    from sweep._export.modes import significant_mode_lines
    from sweep._export.origin import Origin
    from sweep._store.columns import MEASURED

    for line in (
        *result.judgement.lines,
        *listed_delays(result.model),
        what_was_written(outputs.paths, unmet),
    ):
        print(one_line(line))
    for line in significant_mode_lines(result.model, result.data, Origin.fitted(result)):
        print(line)
    columns = (*MEASURED, *(metric.column for metric in request.metrics))
    names = ("method", "message", *(column.name for column in columns))
    print_fields({name: result.row[name] for name in names})
    if outputs.model and not unmet:
        from sweep._export.models import listing

        for line in listing(result.model, result.data, outputs.model, outputs.options):
            print(line)
