"""`sweep run`."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from sweep._base.location import Location, store_path
from sweep._base.wording import counted, one_line
from sweep._cli.flags import FlagValue, LabelFlag, MetricFlag, study_keys, with_axes, with_read_options
from sweep._math.errors import InputError

if TYPE_CHECKING:
    from sweep._cluster.run_options import RunOptions
    from sweep._study.spec import Study


@with_read_options
@with_axes
def run(
    data: Annotated[
        list[Path], Argument(metavar="DATA...", help="Data files, folders or globs; or one STUDY.toml.")
    ],
    method: Annotated[
        list[str] | None, Option(metavar="M[,M...]", help="See `sweep methods`. Default: auto.")
    ] = None,
    out: Annotated[
        str | None,
        Option(
            metavar="STORE",
            help="The Zarr store to make or extend: a folder, or a URL in a bucket.",
        ),
    ] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Local workers. Default: one per core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler, or its file.")] = None,
    cluster: Annotated[Path | None, Option(metavar="FILE", help="Start workers as batch jobs.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Count the trials and show the job script.")] = False,
    timeout: Annotated[float | None, Option(metavar="S", help="Stop a fit after this many seconds.")] = None,
    memory_limit: Annotated[
        str | None, Option(metavar="SIZE", help="Stop a fit above this, as in 4GB.")
    ] = None,
    wait: Annotated[float | None, Option(metavar="S", help="How long to wait with no workers.")] = None,
    retry_failed: Annotated[
        bool, Option("--retry-failed", help="Run failed and timed-out trials again.")
    ] = False,
    fail_fast: Annotated[bool, Option("--fail-fast", help="Stop at the first failed trial.")] = False,
    refresh: Annotated[
        bool, Option("--refresh", help="Compute again the trials that older code made.")
    ] = False,
    shard: Annotated[
        str | None, Option(metavar="K/N", help="Run only the K-th of N parts of the study.")
    ] = None,
    draws: Annotated[
        str | None,
        Option(
            metavar="N",
            help="How many points to take of the drawn axes, or else of the grid.",
        ),
    ] = None,
    draw_seed: Annotated[str | None, Option(metavar="SEED", help="Seed of the draws. Default: 0.")] = None,
    precision: Annotated[
        str | None,
        Option(
            metavar="P",
            help="Stop adding seeds to a setting once its median error is known to within P, relative, as in 0.05.",
        ),
    ] = None,
    label: LabelFlag = None,
    metric: MetricFlag = None,
    history: Annotated[bool, Option("--history", help="Keep each trial's iterations.")] = False,
    no_models: Annotated[bool, Option("--no-models", help="Keep only the columns, not the models.")] = False,
    **flags: FlagValue,
) -> None:
    """Run a study. The same command again computes only what is missing.

    An AXIS is 7, 10,20,30, 10:60:2 (ends included), lin:0:1.2:50 or log:1e-10:1e-6:200; or it is drawn, as
    uniform:0:1.2 or loguniform:1e-10:1e-6 with --draws. Bare region numbers are in the scaled plane, where the
    band ends at 2 pi; with a unit (5MHz, 3rad/s) they are physical. Flags override a study file.
    """
    from sweep._cluster.run_options import RunOptions
    from sweep._study.shards import Shard
    from sweep._study.spec import make_study

    given = {
        "method": method,
        "timeout": timeout,
        "label": label,
        "metric": metric,
        "history": history or None,
        "models": False if no_models else None,
    }
    flags |= {"draws": draws, "draw_seed": draw_seed, "precision": precision}
    study = make_study(data[0] if len(data) == 1 else data, given | study_keys(flags))
    options = RunOptions(
        workers=workers,
        scheduler=scheduler,
        cluster=cluster,
        memory_limit=memory_limit,
        wait=wait,
        retry_failed=retry_failed,
        fail_fast=fail_fast,
        refresh=refresh,
        shard=None if shard is None else Shard.parse(shard),
        **study.run_options,
    )
    store = study.out if out is None else store_path(out)
    if dry_run:
        from sweep._driver.dry_run import describe_run
        from sweep._trial.progress import Console

        print(describe_run(study, store, options, Console()))
    elif store is None:
        raise InputError("There is nowhere to keep the results. Add --out STORE, such as --out study.zarr.")
    else:
        raise SystemExit(run_and_tell(study, store, options, shlex.join(["sweep", *sys.argv[1:]])))


def run_and_tell(study: "Study", store: Location, options: "RunOptions", command: str) -> int:
    """Run a study and say how it went. Returns the exit code."""
    from sweep._cluster.run_options import RunStopped
    from sweep._driver.driver import run_study
    from sweep._trial.progress import Console

    console = Console()
    resume = f"Finished trials are kept. To resume, run: {command}"
    try:
        outcome = run_study(study, store, options, console, command)
    except RunStopped as reason:
        console.tell(f"{reason}\n{resume}")
        return 1
    ok = outcome.total - outcome.failed - outcome.pending
    shown = shlex.quote(str(store))
    pending = f", {outcome.pending:,} pending" if outcome.pending else ""
    print(
        f"{counted(outcome.total, 'trial')} in {store}: "
        f"{ok:,} ok, {outcome.failed:,} failed{pending}; {outcome.computed:,} computed now"
    )
    if outcome.spared:
        most = outcome.total + outcome.spared
        console.tell(
            f"--precision spared {outcome.spared:,} of {most:,} trials ({outcome.spared / most:.0%})."
        )
    if outcome.first_failure:
        console.tell(f"First failure: {one_line(outcome.first_failure)}")
    if outcome.unreadable:
        console.tell(
            f"{counted(outcome.unreadable, 'data set')} could not be read. Mend the files, and run it again."
        )
    if outcome.failed > outcome.unreadable:
        console.tell(
            f"`sweep status {shown}` gives the causes of failure; --retry-failed runs those trials again."
        )
    step = (
        "`sweep merge` joins this store with the other shards." if options.shard else f"sweep report {shown}"
    )
    console.tell(f"{outcome.stopped}\n{resume}" if outcome.stopped else f"Next: {step}")
    return 1 if outcome.failed or outcome.unreadable or outcome.stopped else 0
