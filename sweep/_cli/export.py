"""`sweep export`."""

from pathlib import Path
from typing import Annotated

import typer

from sweep._base.location import store_path
from sweep._base.rows import text_in
from sweep._cli.export_flags import CircuitFlag, PortableFlag, ReferencePinsFlag, SampleTimeFlag
from sweep._cli.flags import RequireFlag, StoreArgument
from sweep._export.formats import EXTENSIONS, ExportOptions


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
    portable: PortableFlag = False,
    sample_time: SampleTimeFlag = None,
) -> None:
    """Write one trial's model as matrices, a Touchstone file or a SPICE subcircuit."""
    from sweep._cli.export_one import export_one
    from sweep._data.output_names import is_template
    from sweep._math.errors import InputError
    from sweep._report.selection import Question
    from sweep._store.reader import StoreReader

    if trial is not None and (where or require):
        flag = "--where" if where else "--require"
        raise InputError(f"{flag} narrows the choice of --best, and --trial leaves none. Drop {flag}.")
    if (trial is None) == (best is None and not require):
        raise InputError("Give either --trial ID or --best METRIC. `--best auto` is the recommended model.")
    reader = StoreReader(store_path(store))
    options = ExportOptions(circuit, reference_pins, portable, sample_time)
    question = Question(where=where or (), metric=best, allow_unstable=allow_unstable, require=require or ())
    if is_template(out, reader.manifest.labels):
        from sweep._cli.export_family import export_all, paths_for

        if trial is None:
            raise SystemExit(export_all(reader, question, out, passivity, options))
        [out] = paths_for(reader, [text_in(reader.row(reader.find(trial)), "data")], out, options).values()
    export_one(reader, question if trial is None else trial, out, passivity, options)
