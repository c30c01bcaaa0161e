"""`sweep example`."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from sweep._examples.studies import Example


def example(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Leave it out to list them.")] = None,
    dir: Annotated[Path, Option(metavar="DIR", help="Where to write the study and its data.")] = Path(),
    quick: Annotated[bool, Option("--quick", help="A size that runs in seconds.")] = False,
    data: Annotated[
        list[str] | None, Option(metavar="[SET=]FILE", help="Use this file in place of synthetic data.")
    ] = None,
    run: Annotated[
        bool, Option("--run", help="Also run it, print its report and save the paper's figure.")
    ] = False,
) -> None:
    """List the built-in studies, or write one out."""
    from sweep._examples import EXAMPLES, write_example

    if name is None:
        for each, study in EXAMPLES.items():
            print(f"{each:<22}{study.summary}")
        return
    path = write_example(name, dir, quick, data or [])
    command = shlex.join(["sweep", "run", str(path)])
    if not run:
        print(path)
        print(f"Next: {command}", file=sys.stderr)
        return
    import contextlib

    from sweep._cli.run import run_and_tell
    from sweep._cluster.run_options import RunOptions
    from sweep._store.folder import is_store
    from sweep._study.spec import make_study

    written, store = make_study(path, {}), path.with_suffix(".zarr")
    with contextlib.redirect_stdout(sys.stderr):
        code = run_and_tell(written, store, RunOptions(**written.run_options), command)
    if is_store(store):
        _present(EXAMPLES[name], store)
    raise SystemExit(code)


def _present(example: "Example", store: Path) -> None:
    from sweep._options.report_formats import TABLE
    from sweep._report.output import render, save_figures
    from sweep._report.report import Report
    from sweep._report.selection import Question
    from sweep._store.reader import StoreReader

    reader = StoreReader(store)
    report = Report(reader, Question(by=example.by, show=example.show, stat=example.stat))
    print("".join(render(report, TABLE)), end="")
    if example.figure:
        report = Report(reader, Question(where=example.figure_where, stat=example.stat, star=False))
        for path in save_figures(
            report, store.with_name(f"{store.stem}-figures"), "pdf", ending=example.figure
        ):
            print(f"Wrote {path}.", file=sys.stderr)
