"""`sweep export`."""

from pathlib import Path
from typing import Annotated

import typer

from sweep._cli.flags import RequireFlag, StoreArgument
from sweep._cli.netlist_flags import CircuitFlag, ReferencePinsFlag
from sweep._export.formats import EXTENSIONS, NetlistOptions


def export(
    store: StoreArgument,
    out: Annotated[
        Path,
        typer.Option(
            help=f"The file to write: {EXTENSIONS}. With {{name}} in it, one for each data set.",
            metavar="FILE",
        ),
    ],
    trial: Annotated[
        str | None, typer.Option(help="Export the trial whose id starts with this.", metavar="ID")
    ] = None,
    best: Annotated[
        str | None,
        typer.Option(
            help="Export the best stable setting by this error, such as err_rms; "
            "auto takes the one that the report recommends.",
            metavar="METRIC",
        ),
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(help="Let --best choose only among these trials. Repeatable.", metavar="COL=VALUE"),
    ] = None,
    require: RequireFlag = None,
    allow_unstable: Annotated[
        bool, typer.Option("--allow-unstable", help="Let --best choose an unstable model.")
    ] = False,
    passivity: Annotated[
        str,
        typer.Option(
            help="Make the model passive; auto does so if the data are. --best and --require then judge the models as "
            "they will be written.",
            metavar="off|enforce|auto",
        ),
    ] = "off",
    circuit: CircuitFlag = "state-space",
    reference_pins: ReferencePinsFlag = False,
) -> None:
    """Write one trial's model as matrices, a Touchstone file or a SPICE subcircuit."""
    from sweep._base.wording import one_line
    from sweep._data.output_names import is_template
    from sweep._explain.verdict import is_poor
    from sweep._export.models import check_target, listing
    from sweep._export.stored import as_written, write_exported
    from sweep._math.errors import InputError
    from sweep._report.enforced import EnforcedChoice
    from sweep._report.output import check_output, recommendation
    from sweep._report.recommend import fit_warnings
    from sweep._report.selection import Question
    from sweep._report.shortfall import UnmetRequirements
    from sweep._store.reader import StoreReader

    if trial is not None and (where or require):
        flag = "--where" if where else "--require"
        raise InputError(f"{flag} narrows the choice of --best, and --trial leaves none. Drop {flag}.")
    if (trial is None) == (best is None and not require):
        raise InputError("Give either --trial ID or --best METRIC. `--best auto` is the recommended model.")
    reader = StoreReader(store)
    options = NetlistOptions(circuit, reference_pins)
    question = Question(where=where or (), metric=best, allow_unstable=allow_unstable, require=require or ())
    if is_template(out, reader.manifest.labels):
        from sweep._cli.export_family import export_all, paths_for

        if trial is None:
            raise SystemExit(export_all(reader, question, out, passivity, options))
        [out] = paths_for(reader, [reader.row(reader.find(trial))["data"]], out, options).values()
    check_output(reader, out)
    if passivity != "off" and len(reader.manifest.data) == 1:  # before an enforcement, which may take long
        check_target(out, reader.data(next(iter(reader.manifest.data))), options)

    def tell(message: str) -> None:
        typer.echo(one_line(message), err=True)

    if trial is not None:
        exported = as_written(reader, reader.find(trial), passivity)
        reasons = []
        warnings = []
    else:
        try:
            if passivity == "off":
                choice = recommendation(reader, question)
                exported = as_written(reader, choice.row, passivity)
            else:
                choice, exported = EnforcedChoice(reader, passivity, tell).choose(question)
        except UnmetRequirements as answer:
            judged = (
                ""
                if passivity == "off"
                else f"The models were judged as --passivity {passivity} leaves them. "
            )
            typer.echo(f"{answer}\n{judged}Nothing was written.", err=True)
            raise SystemExit(1) from None
        # The export has a fuller warning of its own for a poor model.
        repeated = list(fit_warnings(choice.trial)) if is_poor(exported.row) else []
        warnings = [warning for warning in choice.warnings if warning not in repeated]
        reasons = [f"Chose {choice.setting}.", *choice.reasons, *choice.advice]
    exported = write_exported(reader, exported, out, options)
    for message in (*reasons, *exported.notes):
        tell(message)
    for warning in (*warnings, *exported.warnings):
        tell(f"Warning: {warning}")
    row = exported.row
    typer.echo(
        one_line(f"Wrote {out}: trial {row['trial_id']}, {row['method']}, {len(exported.model.poles)} poles.")
    )
    for line in listing(exported.model, reader.data(row["data"]), out, options):
        typer.echo(line)
