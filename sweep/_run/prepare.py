"""Everything that is settled before a cluster starts: the data, the plan, and what the store has of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sweep._algorithms.arrays import Array
from sweep._algorithms.errors import InputError
from sweep._algorithms.regions.region import Block
from sweep._data import Data
from sweep._run.options import RunOptions
from sweep._run.trial import Evaluator, Job, check_problem
from sweep._store import inputs, records
from sweep._store.chunks import Arrays, DamagedStoreError
from sweep._store.manifest import Manifest
from sweep._study.grids import Product
from sweep._study.plan import Plan, parse_ids
from sweep._study.spec import Study

Tell = Callable[[str], None]


@dataclass(frozen=True)
class Prepared:
    plan: Plan
    job: Job
    digests: dict[str, str]
    unstored: list[str]  # data sets that the store lacks, or holds damaged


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
    store: Path | None,
    manifest: Manifest,
    tell: Tell,
) -> Prepared:
    used = {name for product in products for name in product.data}
    data: dict[str, Data] = {}
    digests: dict[str, str] = {}
    renamed, unstored = {}, []
    for source in (source for source in study.sources if source.name in used):
        read = source.read()
        tell(summarize(read))
        known = {name: entry["digest"] for name, entry in manifest.data.items()} | digests
        digest = inputs.digest(read)
        # Equal content is one data set, whatever it is called now.
        name = next((name for name in known if known[name] == digest), read.name)
        renamed[source.name] = name
        if name != read.name:
            tell(f"{read.name} has the same content as {name}, and its results go under that name.")
        if name in data:
            continue
        stored = _stored_copy(store, manifest, name, tell)
        if known.get(name, digest) != digest and not (stored and inputs.same_to_rounding(stored, read)):
            raise InputError(
                f"{name} has changed since its results were put in {store}. Choose another --out; or, to keep both "
                "in this store, give the new data another file name, or another `name` in the study."
            )
        data[name], digests[name] = stored or replace(read, name=name).sampled(), known.get(name, digest)
        if stored is None:
            unstored.append(name)
    for name, block in study.regions.items():
        if manifest.regions.get(name, matrices := region_matrices(block)) != matrices:
            raise InputError(
                f"The region '{name}' has another shape in {store}. Rename it, or choose another --out."
            )
    products = [replace(product, data=tuple(renamed[name] for name in product.data)) for product in products]
    plan = Plan(products, data, digests, study.regions)
    return Prepared(
        plan, Job(data, plan.methods, study.regions, options.models, options.history), digests, unstored
    )


def region_matrices(block: Block) -> dict[str, list[list[float]]]:
    return {"L": [list(row) for row in block.L], "M": [list(row) for row in block.M]}


def _stored_copy(store: Path | None, manifest: Manifest, name: str, tell: Tell) -> Data | None:
    if store is None or name not in manifest.data:
        return None
    try:
        return inputs.read_data(Arrays(store), name, manifest.data[name])
    except DamagedStoreError as error:
        tell(f"{store / error.key} was damaged or missing; it is read again from {name}.")
        return None


def check_feasible(prepared: Prepared, tell: Tell, evaluator: Evaluator | None = None) -> None:
    """Refuse a method that can run none of its trials on a data set, and warn if it can run only some."""
    evaluator = evaluator or Evaluator(prepared.job)
    first_error: dict[tuple[str, str], InputError] = {}
    feasible = set()
    for section in prepared.plan.sections:
        key = section.data, section.method.name
        for setting in range(len(section.settings)):
            trial = section.trial(setting)
            try:
                check_problem(section.method, evaluator.problem(trial, with_noise=False), trial[2])
                feasible.add(key)
            except InputError as error:
                first_error.setdefault(key, error)
    for (data, method), reason in first_error.items():
        if (data, method) not in feasible:
            raise InputError(f"{method} cannot run on {data}. {reason}")
        tell(f"Some trials of {method} on {data} will be recorded as failed. {reason}")


def find_rows(plan: Plan, arrays: Arrays, manifest: Manifest) -> Array:
    """Each planned trial's row in the store, or −1."""
    if not manifest.trials:
        return np.full(len(plan), -1)
    stored = parse_ids(arrays.read("trial_id", 0, manifest.trials))
    if np.array_equal(stored, plan.ids):
        return np.arange(len(plan))
    order = np.argsort(stored)
    rows = order[np.minimum(np.searchsorted(stored, plan.ids, sorter=order), len(order) - 1)]
    return np.where(stored[rows] == plan.ids, rows, -1)


def wanted_records(options: RunOptions) -> int:
    return records.MODEL * options.models | records.HISTORY * options.history


def outstanding(
    rows: Array, arrays: Arrays, manifest: Manifest, options: RunOptions
) -> tuple[Array, Array, Array]:
    """Masks over the plan: the trials to run, those that have failed, and those that have any result."""
    todo, failed, finished = rows < 0, np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    if (known := rows >= 0).any():
        status = arrays.read("status", 0, manifest.trials)
        holds = arrays.read("models/holds", 0, manifest.trials)[rows[known]]
        pending, ok = ((status == name)[rows[known]] for name in ("pending", "ok"))
        finished[known], failed[known] = ~pending, ~pending & ~ok
        lacking = ok & (holds & wanted_records(options) != wanted_records(options))
        todo[known] = pending | lacking | (failed[known] & options.retry_failed)
    return todo, failed, finished
