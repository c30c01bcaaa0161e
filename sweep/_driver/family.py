"""One fit for each of many data sets, on all cores, with no cluster and no store."""

import contextlib
import functools
import os
from collections.abc import Callable
from concurrent.futures import as_completed
from dataclasses import dataclass, field, replace
from typing import Any

from sweep._base.wording import counted, for_each_of, one_line
from sweep._cluster.local_pool import LocalPool
from sweep._cluster.processes import Crashed
from sweep._cluster.run_options import RunOptions
from sweep._cluster.shipping import pack
from sweep._data.data_set import Data
from sweep._data.labels import typed_labels
from sweep._driver.data_sets import UNREADABLE, require_files, without_name
from sweep._driver.single import SingleFit, fit_once, single_products
from sweep._math.errors import FitError, InputError
from sweep._math.spelling import Spelling, current_spelling, spelling
from sweep._request.plugins import UserFit
from sweep._store.columns import RESULTS
from sweep._study.spec import Study
from sweep._trial.failures import describe_error, storable
from sweep._trial.progress import Console

_MOST_REPEATS = 3  # of one warning


@dataclass(frozen=True)
class Member:
    """What became of one data set."""

    row: dict[str, Any]
    result: Any = None  # what `finish` made of its fit
    warnings: list[str] = field(default_factory=list)
    is_refused: bool = False  # as bad input, before a fit began
    has_ended_early: bool = False


@dataclass(frozen=True)
class Steps:
    """What a fitting process does around each fit. They travel there, so they must be picklable."""

    check: Callable[[Data], None] | None = None
    finish: Callable[[SingleFit, Console], Any] = lambda fit, console: fit


class _Collector(Console):
    def __init__(self) -> None:
        super().__init__(quiet=True)
        self.warnings: list[str] = []

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    note_assumption = warn


def fit_family(
    study: Study,
    console: Console,
    workers: int | None = None,
    steps: Callable[[str], Steps] = lambda name: Steps(),
) -> list[Member]:
    """In the study's order. `steps` gives those of a data set, by its name.

    After Ctrl-C, the data sets that were not done have the status "pending".
    """
    sources = study.members
    RunOptions(workers=workers, timeout=study.run_options.get("timeout"))  # refuses bad values
    products = single_products(study)
    require_files(sources)
    for warning in study.warnings:
        console.warn(warning)
    functions = [each.method.fit.function for each in products if isinstance(each.method.fit, UserFit)]
    functions += [metric.function for metric in study.metrics]
    calls = [
        functools.partial(_fit_member, study.only(source), steps(source.name), current_spelling())
        for source in sources
    ]
    count = min(workers or _cores(), len(calls))
    members = [_without_model(source.name, "pending", "not fitted: stopped by Ctrl-C") for source in sources]
    console.tell(f"Fitting {counted(len(calls), 'data set')} on {counted(count, 'core')}.")
    console.start(len(calls))
    failed = 0
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(LocalPool(count)) as pool:
        places = {pool.submit(pack(call, functions)): index for index, call in enumerate(calls)}
        for done, future in enumerate(as_completed(places), 1):
            index = places[future]
            try:
                members[index] = member = future.result()
            except Crashed as crash:
                members[index] = member = _without_model(sources[index].name, "failed", str(crash))
            failed += member.row["status"] != "ok"
            console.update(done, failed)
    console.finish()
    if all(member.is_refused for member in members):
        first = members[0].row
        raise InputError(
            f"No data set can be fitted. {first['data']}: {first['message'].removeprefix(UNREADABLE)}"
        )
    for line in for_each_of({member.row["data"]: member.warnings for member in members}, _MOST_REPEATS):
        console.warn(one_line(line))
    labels = typed_labels({source.name: source.labels for source in sources})
    rows = [_with_labels(member.row, labels[member.row["data"]]) for member in members]
    empty = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
    return [replace(member, row=empty | row) for member, row in zip(members, rows, strict=True)]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _with_labels(row: dict[str, Any], labels: dict[str, Any]) -> dict[str, Any]:
    return {"trial_id": None, "data": None, **labels, **row, **labels}


def _without_model(name: str, status: str, message: str) -> Member:
    row = {"data": name, "method": None, **dict.fromkeys(column.name for column in RESULTS)}
    return Member(row | {"status": status, "message": storable(message)})


def _fit_member(study: Study, steps: Steps, spell: Spelling) -> Member:
    """Runs in a fitting process, and never raises."""
    [source] = study.sources
    console = _Collector()
    reached = []  # the data once they are read, and then the fit

    def check(data: Data) -> None:
        reached.append("data")
        if steps.check:
            steps.check(data)

    try:
        with spelling(spell):
            fit = fit_once(study, console, check)
            reached.append("fit")
            member = Member(fit.row, steps.finish(fit, console), has_ended_early=bool(fit.early_end))
    except (InputError, FitError) as error:
        cause = without_name(str(error), source.name)
        member = _without_model(source.name, "failed", cause if reached else UNREADABLE + cause)
        member = replace(member, is_refused=isinstance(error, InputError) and "fit" not in reached)
    except Exception as error:
        member = _without_model(source.name, "failed", describe_error(error))
    return replace(member, warnings=[each.removeprefix(f"{source.name}: ") for each in console.warnings])
