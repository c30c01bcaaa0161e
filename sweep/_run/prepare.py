"""Everything that is settled before a cluster starts: the data, the plan, and what the store has of it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sweep._algorithms.errors import InputError
from sweep._algorithms.procedure import check_task
from sweep._algorithms.regions.region import Block
from sweep._data import Data
from sweep._flags import spelled
from sweep._run.options import RunOptions
from sweep._run.progress import Console
from sweep._run.sampling import Sampler, sampled_here
from sweep._run.trial import Evaluator, Job, describe_error
from sweep._store import inputs
from sweep._store.folder import DamagedStoreError
from sweep._study.grids import Product
from sweep._study.plan import Plan
from sweep._study.spec import Study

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


def summarize(data: Data) -> str:
    outputs, inputs_ = (data.system.D if data.system else data.response[0]).shape
    low, high = data.omega[[0, -1]] / (2 * np.pi)
    kind = f"{data.system.n_states} states, sampled at" if data.system else "a response at"
    head = f"{data.name}: {outputs}×{inputs_}, {kind} {len(data.omega)} frequencies from {low:.6g} to {high:.6g} Hz"
    return "\n  ".join([head, *data.notes])


def prepare(
    study: Study,
    products: list[Product],
    options: RunOptions,
    console: Console,
    store: "StoreReader | None" = None,
    sample: Sampler | None = None,
) -> Prepared:
    sample = sample or partial(sampled_here, console=console)
    precision = products[0].precision
    if precision and options.shard:
        raise InputError(
            "--precision needs all of a setting's seeds in one run, and --shard divides them. Drop one of the two; "
            "to divide this study, give each run its own methods or values of an axis."
        )
    of_axes = (warning for product in products for warning in product.warnings)
    for warning in dict.fromkeys([*study.warnings, *of_axes]):
        console.warn(warning)
    used = {name for product in products for name in product.data}
    known = {name: entry["digest"] for name, entry in store.manifest.data.items()} if store else {}
    data: dict[str, Data] = {}
    renamed, unstored = {}, []
    for source in (source for source in study.sources if source.name in used):
        read = source.read()
        console.tell(summarize(read))
        for assumption in read.assumptions:
            console.note_assumption(f"{read.name}: {assumption}")
        digest = inputs.digest(read)
        # Equal content is one data set, whatever it is called now.
        name = renamed[source.name] = next((name for name in known if known[name] == digest), read.name)
        if name != read.name:
            console.tell(f"{read.name} has the same content as {name}, and its results go under that name.")
        if name in data:
            continue
        stored = _stored_copy(store, name, console) if store else None
        if known.setdefault(name, digest) != digest and not (
            stored and inputs.same_to_rounding(stored, read)
        ):
            raise InputError(
                f"{name} has changed since its results were put in {store and store.path}. Choose another --out; "
                "or, to keep both in this store, give the new data another file name, or another `name` in the study."
            )
        if store and stored and "mixed_mode" not in store.manifest.data[name]:
            stored = replace(stored, assumptions=read.assumptions, mixed_mode=read.mixed_mode)
        data[name] = stored or sample(replace(read, name=name))
        if stored is None:
            unstored.append(name)
    if store:
        _require_same_regions(study, store)
    products = [replace(product, data=tuple(renamed[name] for name in product.data)) for product in products]
    digests = {name: known[name] for name in data}
    plan = Plan(products, data, digests, study.regions)
    whole_study = len(plan)
    if options.shard:
        plan = plan.only(options.shard.members(plan))
    job = Job(data, plan.methods, study.regions, options.models, options.history)
    drawn = sorted({name for product in products for name in product.drawn})
    if not precision:
        _warn_of_copies(plan, console)
    return Prepared(plan, job, digests, unstored, whole_study, precision, drawn)


def _warn_of_copies(plan: Plan, console: Console) -> None:
    repeated = [section for section in plan.sections if len(section.seeds) > 1]
    for seed in {section.seed_name for section in repeated if not any(section.is_random())}:
        console.warn(
            f"{spelled(str(seed))} changes nothing here: it repeats one fit, which reports count once."
        )


def _require_same_regions(study: Study, store: "StoreReader") -> None:
    for name, block in study.regions.items():
        matrices = region_matrices(block)
        if store.manifest.regions.get(name, matrices) != matrices:
            raise InputError(
                f"The region '{name}' has another shape in {store.path}. Rename it, or choose another --out."
            )


def region_matrices(block: Block) -> dict[str, list[list[float]]]:
    return {"L": [list(row) for row in block.L], "M": [list(row) for row in block.M]}


def _stored_copy(store: "StoreReader", name: str, console: Console) -> Data | None:
    if name not in store.manifest.data:
        return None
    try:
        return store.data(name)
    except DamagedStoreError as error:
        console.tell(f"{store.path / error.key} was damaged or missing; it is read again from {name}.")
        return None


def check_feasible(prepared: Prepared, console: Console, evaluator: Evaluator | None = None) -> None:
    """Refuse a method that can run none of its trials on a data set, and warn if it can run only some."""
    evaluator = evaluator or Evaluator(prepared.job)
    first_error: dict[tuple[str, str], str] = {}
    feasible = set()
    for section in prepared.plan.sections:
        key = section.data, section.method.name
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
