"""`sweep example`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def example(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Leave it out to list them.")] = None,
    dir: Annotated[Path, Option(metavar="DIR", help="Where to write the study and its data.")] = Path(),
    quick: Annotated[bool, Option("--quick", help="A size that runs in seconds.")] = False,
    data: Annotated[
        list[str] | None, Option(metavar="[SET=]FILE", help="Use this file in place of synthetic data.")
    ] = None,
    run: Annotated[bool, Option("--run", help="Also run it, and print its report.")] = False,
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
    from sweep._report.output import text_report
    from sweep._store.folder import is_store
    from sweep._store.reader import StoreReader
    from sweep._study.spec import make_study

    written, store = make_study(path, {}), path.with_suffix(".zarr")
    with contextlib.redirect_stdout(sys.stderr):
        code = run_and_tell(written, store, RunOptions(**written.run_options), command)
    if is_store(store):
        print(text_report(StoreReader(store), EXAMPLES[name].by))
    raise SystemExit(code)
