"""`--dry-run`: what a run would do. Nothing is written and no cluster starts."""

from sweep._base.location import Location
from sweep._base.wording import counted
from sweep._cluster.lazy_cluster import job_script
from sweep._cluster.run_options import RunOptions
from sweep._driver.ledger import Ledger
from sweep._driver.prepare import check_feasible, plan_study
from sweep._options.spelling import option
from sweep._store.places import place_at
from sweep._store.reader import open_if_present
from sweep._study.grids import expand_grids
from sweep._study.spec import Study
from sweep._trial.progress import Console
from sweep._trial.reading import sampled_roughly


def describe_run(study: Study, out: Location | None, options: RunOptions, console: Console) -> str:
    store = open_if_present(out) if out else None
    products = expand_grids(study, store.manifest if store else None)
    script = job_script(options)
    if out is not None:
        place_at(out).check_target()
    prepared = plan_study(study, products, options, console, store).sampled(sampled_roughly)
    check_feasible(prepared, console)
    plan = prepared.plan
    ledger = Ledger(plan, store, options, study.metrics)
    for note in ledger.outdated_notes():
        console.warn(note)
    lines = [
        f"{counted(count, 'trial')} of {method} on {data}" for (data, method), count in plan.counts().items()
    ]
    lines.append(f"{counted(len(plan), 'trial')} in all, {ledger.todo.sum():,} to run")
    if prepared.unreadable:
        lines.append(f"{counted(len(prepared.unreadable), 'data set')} cannot be read")
    if prepared.precision:
        lines.append(f"That is the most: {option('precision')} may need fewer seeds.")
    return "\n".join(lines) + (f"\n\nJob script:\n{script}" if script else "")
