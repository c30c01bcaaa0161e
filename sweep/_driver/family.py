"""One fit for each of many data sets, on all cores, with no cluster and no store."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

from sweep._base.rows import Row, text_in
from sweep._base.wording import counted, for_each_of, one_line
from sweep._cluster.local_pool import LocalPool
from sweep._cluster.processes import Crashed
from sweep._cluster.shipping import pack
from sweep._data.data_set import Data
from sweep._data.labels import Labels, typed_labels
from sweep._driver.data_sets import UNREADABLE, require_files, without_name
from sweep._math.errors import FitError, InputError
from sweep._math.spelling import Spelling, current_spelling, spelling
from sweep._options.resources import require_workers
from sweep._store.columns import RESULTS
from sweep._trial.failures import describe_error, storable
from sweep._trial.progress import Console
from sweep._trial.single import FitSpec, SingleFit, fit_once

_MOST_REPEATS = 3  # of one warning
Finished = TypeVar("Finished")


@dataclass(frozen=True)
class Member(Generic[Finished]):
    """What became of one data set."""

    name: str
    row: Row
    result: Finished | None = None  # what `finish` made of its fit
    warnings: list[str] = field(default_factory=list)
    is_refused: bool = False  # as bad input, before a fit began
    has_ended_early: bool = False


@dataclass(frozen=True)
class Steps(Generic[Finished]):
    """What a fitting process does around each fit. They travel there, so they must be picklable."""

    check: Callable[[Data], None] | None
    finish: Callable[[SingleFit, Console], Finished]


class _Collector(Console):
    def __init__(self) -> None:
        super().__init__(quiet=True)
        self.warnings: list[str] = []

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    note_assumption = warn


def fit_family(
    specs: Sequence[FitSpec], console: Console, workers: int | None, steps: Callable[[str], Steps[Finished]]
) -> list[Member[Finished]]:
    """In the order of `specs`. `steps` gives those of a data set, by its name.

    After Ctrl-C, the data sets that were not done have the status "pending".
    """
    sources = [spec.source for spec in specs]
    require_workers(workers)
    require_files(sources)
    count = min(workers or _cores(), len(specs))
    members: dict[str, Member[Finished]] = {
        source.name: _without_model(source.name, "pending", "not fitted: stopped by Ctrl-C or SIGTERM")
        for source in sources
    }
    console.tell(f"Fitting {counted(len(specs), 'data set')} on {counted(count, 'core')}.")
    console.start(len(specs))
    failed = 0
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(LocalPool(count)) as pool:
        for done, member in enumerate(_as_they_end(specs, steps, pool), 1):
            members[member.name] = member
            failed += member.row["status"] != "ok"
            console.update(done, failed)
    console.finish()
    if all(member.is_refused for member in members.values()):
        first = members[sources[0].name]
        cause = text_in(first.row, "message").removeprefix(UNREADABLE)
        raise InputError(f"No data set can be fitted. {first.name}: {cause}")
    for line in for_each_of({name: member.warnings for name, member in members.items()}, _MOST_REPEATS):
        console.warn(one_line(line))
    return _with_common_columns(list(members.values()), {source.name: source.labels for source in sources})


def _as_they_end(
    specs: Sequence[FitSpec], steps: Callable[[str], Steps[Finished]], pool: LocalPool
) -> Iterator[Member[Finished]]:
    names = {}
    for spec in specs:
        call = functools.partial(_fit_member, spec, steps(spec.source.name), current_spelling())
        names[pool.submit(pack(call, spec.given_functions))] = spec.source.name
    for future in as_completed(names):
        try:
            yield future.result()
        except Crashed as crash:
            yield _without_model(names[future], "failed", str(crash))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _with_common_columns(
    members: list[Member[Finished]], labels: dict[str, Labels]
) -> list[Member[Finished]]:
    """The labels follow the name, and have one type in all rows."""
    typed = typed_labels(labels)
    rows = [
        {"trial_id": None, "data": None, **typed[each.name], **each.row, **typed[each.name]}
        for each in members
    ]
    empty = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
    return [replace(member, row=empty | row) for member, row in zip(members, rows, strict=True)]


def _without_model(name: str, status: str, message: str) -> Member[Finished]:
    row = {"data": name, "method": None, **dict.fromkeys(column.name for column in RESULTS)}
    return Member(name, row | {"status": status, "message": storable(message)})


def _fit_member(spec: FitSpec, steps: Steps[Finished], spell: Spelling) -> Member[Finished]:
    """Runs in a fitting process, and never raises."""
    name = spec.source.name
    console = _Collector()
    reached = []  # the data once they are read, and then the fit

    def check(data: Data) -> None:
        reached.append("data")
        if steps.check:
            steps.check(data)

    try:
        with spelling(spell):
            fit = fit_once(spec, console, check)
            reached.append("fit")
            member = Member(name, fit.row, steps.finish(fit, console), has_ended_early=bool(fit.early_end))
    except (InputError, FitError) as error:
        cause = without_name(str(error), name)
        member = _without_model(name, "failed", cause if reached else UNREADABLE + cause)
        member = replace(member, is_refused=isinstance(error, InputError) and "fit" not in reached)
    except Exception as error:
        member = _without_model(name, "failed", describe_error(error))
    return replace(member, warnings=[each.removeprefix(f"{name}: ") for each in console.warnings])
