"""`sweep export`."""

from pathlib import Path
from typing import Annotated

import typer

from sweep._cli.flags import RequireFlag, StoreArgument


def export(
    store: StoreArgument,
    out: Annotated[
        Path,
        typer.Option(
            help="The file to write: .npz, .mat, .json, .sNp (Touchstone) or .cir (SPICE).", metavar="FILE"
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
            help="Make the model passive; auto does so if the data are.", metavar="off|enforce|auto"
        ),
    ] = "off",
) -> None:
    """Write one trial's model as matrices, a Touchstone file or a SPICE subcircuit."""
    from sweep._algorithms.errors import InputError
    from sweep._export.stored import export_trial
    from sweep._report import check_output, recommendation
    from sweep._report.selection import Question
    from sweep._report.shortfall import UnmetRequirements
    from sweep._store.reader import StoreReader
    from sweep._wording import one_line

    if trial is not None and (where or require):
        flag = "--where" if where else "--require"
        raise InputError(f"{flag} narrows the choice of --best, and --trial leaves none. Drop {flag}.")
    if (trial is None) == (best is None and not require):
        raise InputError("Give either --trial ID or --best METRIC. `--best auto` is the recommended model.")
    reader = StoreReader(store)
    check_output(reader, out)
    if trial is not None:
        index, reasons, warnings = reader.find(trial), [], []
    else:
        question = Question(
            where=where or (), metric=best, allow_unstable=allow_unstable, require=require or ()
        )
        try:
            choice = recommendation(reader, question)
        except UnmetRequirements as answer:
            typer.echo(f"{answer}\nNothing was written.", err=True)
            raise typer.Exit(1) from None
        index, reasons, warnings = choice.row, [f"Chose {choice.setting}.", *choice.reasons], choice.warnings
    row, exported = reader.row(index), export_trial(reader, index, out, passivity)
    for message in (
        *reasons,
        *exported.notes,
        *(f"Warning: {each}" for each in (*warnings, *exported.warnings)),
    ):
        typer.echo(one_line(message), err=True)
    order = len(exported.model.poles)
    typer.echo(one_line(f"Wrote {out}: trial {row['trial_id']}, {row['method']}, {order} poles."))
