"""Mistakes in a study that show only once its data are read. They are found before any trial runs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from sweep._algorithms.errors import InputError
from sweep._algorithms.procedure import check_task
from sweep._algorithms.regions.region import Block
from sweep._failures import describe_error
from sweep._flags import spelled
from sweep._run.progress import Console
from sweep._run.trial import Evaluator
from sweep._study.plan import Plan

if TYPE_CHECKING:
    from sweep._store.reader import StoreReader


def require_feasible(plan: Plan, evaluator: Evaluator, console: Console) -> None:
    """Refuse a method that can run none of its trials on a data set, and warn if it can run only some."""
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
    for (data, method), reason in first_error.items():
        if (data, method) not in feasible:
            raise InputError(f"{method} cannot run on {data}. {reason}")
        console.tell(f"Some trials of {method} on {data} will be recorded as failed. {reason}")


def require_same_regions(regions: Mapping[str, Block], store: "StoreReader") -> None:
    for name, block in regions.items():
        stored = store.regions.get(name, block)
        if (stored.L, stored.M) != (block.L, block.M):
            raise InputError(
                f"The region '{name}' has another shape in {store.path}. Rename it, or choose another --out."
            )


def warn_of_unused_seeds(plan: Plan, console: Console) -> None:
    repeated = [section for section in plan.sections if len(section.seeds) > 1]
    for seed in {section.seed_name for section in repeated if not any(section.is_random())}:
        console.warn(
            f"{spelled(str(seed))} changes nothing here: it repeats one fit, which reports count once."
        )
