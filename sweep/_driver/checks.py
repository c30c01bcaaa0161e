"""Mistakes in a study that show only once its data are read. They are found before any trial runs."""

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING

from sweep._cluster.evaluator import Evaluator
from sweep._math.errors import InputError
from sweep._math.regions.region import Block
from sweep._math.spelling import spelled
from sweep._options.spelling import option
from sweep._store.schema import metrics_among
from sweep._study.plan import Plan
from sweep._trial.case import cannot_run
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
            if obstacle := evaluator.case(section.trial(setting)).obstacle():
                first_error.setdefault(key, obstacle)
            else:
                feasible.add(key)
    runnable = {method for _, method in feasible}
    for (data, method), reason in first_error.items():
        if method not in runnable:
            raise cannot_run(method, data, reason)
    for (data, method), reason in itertools.islice(first_error.items(), _MOST_TOLD):
        which = "Some" if (data, method) in feasible else "The"
        console.tell(f"{which} trials of {method} on {data} will be recorded as failed. {reason}")
    if len(first_error) > _MOST_TOLD:
        console.tell(
            f"So will trials of {len(first_error) - _MOST_TOLD:,} more pairs of a method and a data set."
        )


def stored_meanings(store: "StoreReader") -> list[tuple[str, str]]:
    """Each column's name, with what it stands for."""
    metrics = metrics_among(store.manifest.columns)
    return [(name, "metric" if name in metrics else column.role) for name, column in store.columns.items()]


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
