"""Mistakes in a study that show only once its data are read. They are found before any trial runs."""

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING

from sweep._math.errors import InputError
from sweep._math.procedure import check_task
from sweep._math.regions.region import Block
from sweep._math.spelling import spelled
from sweep._options.spelling import option
from sweep._store.schema import metrics_among
from sweep._study.plan import Plan
from sweep._study.spec import Study
from sweep._trial.evaluator import Evaluator
from sweep._trial.failures import describe_error
from sweep._trial.progress import Console

if TYPE_CHECKING:
    from sweep._store.reader import StoreReader

_MOST_TOLD = 10


def require_feasible(plan: Plan, evaluator: Evaluator, console: Console) -> None:
    """Refuse a method that can run none of its trials, and warn if it can run only some."""
    first_error: dict[tuple[str, str], str] = {}
    feasible = set()
    for section in plan.sections:
        key = (section.data, section.method.name)
        for setting in range(len(section.settings)):
            try:
                check_task(evaluator.task(section.trial(setting), with_noise=False))
                feasible.add(key)
            except InputError as error:
                first_error.setdefault(key, describe_error(error))
    runnable = {method for _, method in feasible}
    for (data, method), reason in first_error.items():
        if method not in runnable:
            raise InputError(f"{method} cannot run on {data}. {reason}")
    for (data, method), reason in itertools.islice(first_error.items(), _MOST_TOLD):
        which = "Some" if (data, method) in feasible else "The"
        console.tell(f"{which} trials of {method} on {data} will be recorded as failed. {reason}")
    if len(first_error) > _MOST_TOLD:
        console.tell(
            f"So will trials of {len(first_error) - _MOST_TOLD:,} more pairs of a method and a data set."
        )


def require_distinct_names(plan: Plan, study: Study, store: "StoreReader | None") -> None:
    """Parameters, labels and metrics are all columns, so no name can be two of them."""
    meanings = [(column.name, "parameter") for column in plan.columns()]
    meanings += [(name, "label") for source in study.sources for name in source.labels]
    meanings += [(metric.name, "metric") for metric in study.metrics]
    if store:
        metrics = metrics_among(store.manifest.columns)
        meanings += [
            (name, "metric" if name in metrics else each.role) for name, each in store.columns.items()
        ]
    first: dict[str, str] = {}
    for name, meaning in meanings:
        if first.setdefault(name, meaning) != meaning and {meaning, first[name]} & {"label", "metric"}:
            raise InputError(f"'{name}' would be both a {first[name]} and a {meaning}. Rename one of them.")


def require_same_regions(regions: Mapping[str, Block], store: "StoreReader") -> None:
    for name, block in regions.items():
        stored = store.regions.get(name, block)
        if (stored.L, stored.M) != (block.L, block.M):
            raise InputError(
                f"The region '{name}' has another shape in {store.path}. Rename it, or choose another {option('out')}."
            )


def warn_of_unused_seeds(plan: Plan, console: Console) -> None:
    repeated = [section for section in plan.sections if len(section.seeds) > 1]
    for seed in {section.seed_name for section in repeated if not any(section.is_random())}:
        console.warn(
            f"{spelled(str(seed))} changes nothing here: it repeats one fit, which reports count once."
        )
