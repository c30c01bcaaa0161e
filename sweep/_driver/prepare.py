"""From a study to the plan of its trials and the job that the workers need for them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from sweep._cluster.evaluator import Evaluator, Job
from sweep._cluster.run_options import RunOptions
from sweep._data.data_set import Data
from sweep._data.labels import Labels
from sweep._driver import checks
from sweep._driver.data_sets import read_data_sets
from sweep._math.errors import InputError
from sweep._options.spelling import option
from sweep._request.choice import require_distinct_names
from sweep._study.grids import Product
from sweep._study.plan import Plan
from sweep._study.spec import Study
from sweep._trial.progress import Console

if TYPE_CHECKING:
    from sweep._store.reader import StoreReader


@dataclass(frozen=True)
class Prepared:
    plan: Plan
    job: Job
    digests: dict[str, str]
    unstored: list[str]  # data sets that the store lacks, or holds damaged
    whole_study: int  # its trials, of which the plan may be one shard
    precision: float | None  # if it is given, the plan holds the most that may be run
    drawn: list[str]  # the axes whose values are drawn
    unreadable: dict[str, str] = field(default_factory=dict)  # why, by the name of the data set
    labels: dict[str, Labels] = field(default_factory=dict)
    question: dict[str, list[str]] | None = None  # None leaves that of the store

    def sampled(self, sample: Callable[[Data], Data]) -> "Prepared":
        data = {name: sample(each) for name, each in self.job.data.items()}
        return replace(self, job=replace(self.job, data=data))


def plan_study(
    study: Study, products: list[Product], options: RunOptions, console: Console, store: "StoreReader | None"
) -> Prepared:
    """The job's systems are still to be `sampled`, which may take a cluster."""
    precision = products[0].precision
    if precision and options.shard:
        raise InputError(
            f"{option('precision')} needs all of a setting's seeds in one run, and {option('shard')} divides them. "
            "Drop one of the two; to divide this study, give each run its own methods or values of an axis."
        )
    _warn_of_what_was_written(study, products, console)
    sets = read_data_sets(study.members, store, console)
    if sets.unreadable and options.fail_fast:
        raise InputError(next(iter(sets.unreadable.values())))
    if store:
        checks.require_same_regions(study.regions, store)
    plan = Plan(
        [_renamed(each, sets.stored_names) for each in products], sets.data, sets.digests, study.regions
    )
    stored = checks.stored_meanings(store) if store else []
    require_distinct_names((column.name for column in plan.columns()), study.sources, study.metrics, stored)
    whole_study = len(plan)
    if options.shard:
        plan = plan.only(options.shard.members(plan))
    if not precision:
        checks.warn_of_unused_seeds(plan, console)
    job = Job(sets.data, plan.methods, study.regions, options.models, options.history, study.metrics)
    drawn = sorted({name for product in products for name in product.drawn})
    question = study.question if study.question or study.file else None
    return Prepared(
        plan,
        job,
        sets.digests,
        sets.unstored,
        whole_study,
        precision,
        drawn,
        sets.unreadable,
        sets.labels,
        question,
    )


def _warn_of_what_was_written(study: Study, products: list[Product], console: Console) -> None:
    axis_warnings = (warning for product in products for warning in product.warnings)
    for warning in dict.fromkeys([*study.warnings, *axis_warnings]):
        console.warn(warning)


def _renamed(product: Product, names: dict[str, str]) -> Product:
    """With its data sets by their names in the store, and without those that cannot be read."""
    return replace(product, data=tuple(names[name] for name in product.data if name in names))


def check_feasible(prepared: Prepared, console: Console) -> None:
    checks.require_feasible(prepared.plan, Evaluator(prepared.job), console)
