"""`sweep report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from sweep._base.location import store_path
from sweep._cli.flags import RequireFlag, StoreArgument
from sweep._options.report_formats import FIGURE_FORMATS, FORMATS, TABLE, choose_format, either


def report(
    store: StoreArgument,
    by: Annotated[
        list[str] | None,
        typer.Option(help="Group by these columns. Default: all but the seeds.", metavar="COL[,COL...]"),
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            help="Keep only these trials, as in method=vf,dvf or 'n_poles<=30'. Repeatable.",
            metavar="COL=VALUE",
        ),
    ] = None,
    require: RequireFlag = None,
    compare: Annotated[
        list[str] | None,
        typer.Option(
            help="Give it twice, to compare two settings on the same seeds. Each is conditions, as in "
            "method=dvf,alpha=0.2.",
            metavar="SETTING",
        ),
    ] = None,
    rows: Annotated[bool, typer.Option("--rows", help="List the trials instead of grouping them.")] = False,
    modes: Annotated[
        bool,
        typer.Option("--modes", help="Match the modes over all orders and noise seeds. CSV then holds them."),
    ] = False,
    rank: Annotated[
        bool,
        typer.Option("--rank", help="Rank the settings over all data sets; with --by method, the methods."),
    ] = False,
    show: Annotated[
        list[str] | None,
        typer.Option(
            help="The table's columns, as in n_poles,err_l2,err_max_worst,stable.", metavar="COL[,COL...]"
        ),
    ] = None,
    stat: Annotated[
        str,
        typer.Option(help="The centre over the seeds, in tables and figures.", metavar="median|mean"),
    ] = "median",
    no_star: Annotated[
        bool, typer.Option("--no-star", help="Do not mark the recommendation in tables and figures.")
    ] = False,
    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            help=f"{either(each.name for each in FORMATS)}. Default: by the extension of --out, else {TABLE.name}.",
            metavar="FORMAT",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write to this file, not to stdout.", metavar="FILE")
    ] = None,
    metric: Annotated[
        str | None,
        typer.Option(
            help="The error to rank and plot. Default: one that does not reward overfitting.", metavar="COL"
        ),
    ] = None,
    allow_unstable: Annotated[
        bool, typer.Option("--allow-unstable", help="Let the recommended model be unstable.")
    ] = False,
    figures: Annotated[
        Path | None, typer.Option(help="Also save each figure in this folder.", metavar="DIR")
    ] = None,
    figure_format: Annotated[
        str | None,
        typer.Option(
            help=f"{either(FIGURE_FORMATS)}, for --figures. Default: {FIGURE_FORMATS[0]}.", metavar="FORMAT"
        ),
    ] = None,
    figure_size: Annotated[
        str | None,
        typer.Option(
            help="For --figures, in inches or as in 88x60mm. The height may be left out.", metavar="WxH"
        ),
    ] = None,
) -> None:
    """Summarize a store: statistics over the seeds, the recommended model, and figures."""
    from sweep._base.wording import one_line
    from sweep._math.errors import InputError
    from sweep._report.output import check_output, messages, render, save, save_figures
    from sweep._report.report import Report
    from sweep._report.selection import Question
    from sweep._store.reader import StoreReader

    for flag, given in {"--figure-format": figure_format, "--figure-size": figure_size}.items():
        if given is not None and figures is None:
            raise InputError(f"{flag} says how --figures are saved. Add --figures DIR.")
    reader = StoreReader(store_path(store))
    if out is not None:
        check_output(reader, out)
    chosen = choose_format(format, out)
    question = Question(
        by=by or (),
        where=where or (),
        rows=rows,
        modes=modes,
        metric=metric,
        allow_unstable=allow_unstable,
        require=require or (),
        compare=compare or (),
        rank=rank,
        show=show or (),
        stat=stat,
        star=not no_star,
    )
    summary = Report(reader, question)
    for message in messages(summary, chosen) if chosen is not TABLE or out else ():
        typer.echo(message, err=True)
    if figures is not None:
        from sweep._report.figures.paper import parse_size

        size = None if figure_size is None else parse_size(figure_size, "figure_size")
        saved = save_figures(summary, figures, figure_format or FIGURE_FORMATS[0], size)
        typer.echo(one_line(f"Saved {len(saved)} figures in {figures}."), err=True)
    if out is not None:
        save(summary, out, chosen)
        typer.echo(one_line(f"Wrote {out}."), err=True)
        return
    # Only the table is for the terminal. The other formats are UTF-8 wherever they go.
    encoding = sys.stdout.encoding if chosen is TABLE else "utf-8"
    for piece in render(summary, chosen):
        typer.echo(piece.encode(encoding, "backslashreplace"), nl=False)
