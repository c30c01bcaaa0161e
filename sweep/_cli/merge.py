"""`sweep merge`."""

import shlex
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from sweep._base.location import Location, store_path
from sweep._base.wording import counted, one_line
from sweep._cli.flags import JsonFlag
from sweep._cli.printing import print_json

if TYPE_CHECKING:
    from sweep._edit.merge import Merged


def merge(
    stores: Annotated[list[str], Argument(metavar="STORE...", help="The stores to join.")],
    out: Annotated[
        str, Option(metavar="STORE", help="The store to make or extend: a folder, or a URL in a bucket.")
    ],
    require_complete: Annotated[
        bool, Option("--require-complete", help="Exit with 1 if shards are missing or trials are pending.")
    ] = False,
    json: JsonFlag = False,
) -> None:
    """Join stores, such as the shards of a study, and say what is still missing. No input changes."""
    from sweep._edit.merge import join
    from sweep._trial.progress import Console

    target = store_path(out)
    merged = join(list(map(store_path, stores)), target, Console().tell)
    if json:
        details = asdict(merged)
        for conflict, listed in zip(merged.conflicts, details["conflicts"], strict=True):
            listed["examples"] = [example._asdict() for example in conflict.examples]
        print_json(
            {
                "total": sum(merged.counts.values()),
                **details.pop("counts"),
                "partial": merged.is_partial,
                **details,
            }
        )
    else:
        _print_summary(merged, target)
    if require_complete and merged.is_partial:
        raise SystemExit(1)


def _print_summary(merged: "Merged", out: Location) -> None:
    total = sum(merged.counts.values())
    counts = ", ".join(f"{count:,} {status}" for status, count in merged.counts.items())
    print(
        one_line(
            f"{out}: {counted(total, 'trial')}, {counts}; {counted(merged.duplicates, 'duplicate')} left out"
        )
    )
    for line in (*merged.notes, *merged.problems()):
        print(one_line(line))
    if merged.is_partial:
        print("Finish those runs and merge again, or run the whole study into the merged store.")
    else:
        print(one_line(f"Next: sweep report {shlex.quote(str(out))}"))
