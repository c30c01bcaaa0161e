"""`sweep forget`."""

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Option

from sweep._base.location import store_path
from sweep._base.wording import counted, one_line
from sweep._cli.flags import StoreArgument
from sweep._math.errors import InputError

if TYPE_CHECKING:
    from sweep._edit.forget import Selection


def forget(
    store: StoreArgument,
    where: Annotated[
        list[str] | None,
        Option(metavar="COND", help="Which trials, as for `sweep report`. Repeat it to narrow the choice."),
    ] = None,
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask first.")] = False,
) -> None:
    """Remove trials from a store, with their models. It says how many, and asks."""
    from sweep._edit.forget import remove
    from sweep._trial.progress import Console

    path = store_path(store)

    def confirm(selection: "Selection") -> None:
        kinds = ", ".join(f"{count:,} {status}" for status, count in selection.counts().items())
        total = counted(selection.reader.manifest.trials, "trial")
        print(
            one_line(f"This removes {len(selection.rows):,} of the {total} in {path}: {kinds}."),
            file=sys.stderr,
        )
        if not yes:
            _ask()

    removed = remove(path, where or [], confirm, Console().tell)
    left = removed.reader.manifest.trials - len(removed.rows)
    print(one_line(f"Removed {counted(len(removed.rows), 'trial')} from {path}; {left:,} left."))


def _ask() -> None:
    print("Remove them for good? [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    if not answer:
        print(file=sys.stderr)
        raise InputError(
            "There was no answer, so nothing was removed. Add --yes to remove them without asking."
        )
    if answer.strip().lower() not in ("y", "yes"):
        print("Nothing was removed.", file=sys.stderr)
        raise SystemExit(1)
