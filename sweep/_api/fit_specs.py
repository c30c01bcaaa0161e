"""From the arguments of a fit to what to fit. Only a study file, or the keys of one, takes the way of a study."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sweep._data.data_set import Data
from sweep._options.resources import require_seconds
from sweep._request.axes import is_drawn
from sweep._request.choice import Choice, require_one_trial, single_choice
from sweep._request.request import (
    DEFAULT_METHOD,
    DESIGN_KEYS,
    Request,
    given_data,
    given_keys,
    is_study_file,
    method_references,
    read_request,
)
from sweep._study.grids import expand_grids
from sweep._study.spec import Study, make_study
from sweep._trial.progress import Console
from sweep._trial.single import FitSpec, SingleFit, fit_once

_KEYS_OF_STUDIES = {"grid", "paired", *DESIGN_KEYS}


def fit_request(data: object, options: Mapping[str, object]) -> Request:
    keys = given_keys(options)
    methods = method_references(keys.get("method", DEFAULT_METHOD))
    has_design = keys.keys() & _KEYS_OF_STUDIES or any(map(is_drawn, keys.values()))
    if is_study_file(data) or has_design or len(methods) != 1:
        return make_study(data, keys)
    return read_request({"data": given_data(data), **keys}, {}, Path(), methods)


def fit_specs(request: Request, console: Console) -> list[FitSpec]:
    """One for each data set."""
    if isinstance(request, Study):
        choices = _choices_of(request)
    else:
        choices = dict.fromkeys((source.name for source in request.sources), single_choice(request))
    require_seconds("timeout", timeout := request.run_options.get("timeout"))
    for warning in dict.fromkeys(request.warnings):
        console.warn(warning)
    given = (*request.methods, *(source.origin for source in request.members))
    functions: tuple[Any, ...] = (*filter(callable, given), *(metric.function for metric in request.metrics))
    return [
        FitSpec(
            source, choices[source.name], request.regions, request.metrics, timeout, request.file, functions
        )
        for source in request.members
    ]


def fit_alone(
    spec: FitSpec,
    console: Console,
    workers: int | None = None,
    client: object = None,
    check_data: Callable[[Data], None] | None = None,
) -> SingleFit:
    """In this process. So are a solver's calls, unless they have a place of their own or a time limit."""
    if not callable(spec.source.origin) or (workers, client, spec.timeout) == (None, None, None):
        return fit_once(spec, console, check_data)
    from sweep._cluster.lazy_cluster import LazyCluster
    from sweep._cluster.run_options import RunOptions

    workers = 1 if workers is None and client is None else workers
    with LazyCluster(RunOptions(workers, client=client, timeout=spec.timeout), console) as cluster:
        return fit_once(replace(spec, caller=cluster.call), console, check_data)


def _choices_of(study: Study) -> dict[str, Choice]:
    """By the name of the data set, each of which must have one trial."""
    products = expand_grids(study)
    trials: Counter[str] = Counter()
    for product in products:
        trials.update(dict.fromkeys(product.data, product.size // len(product.data)))
    require_one_trial(max(trials.values()))
    return {name: product.choice for product in products for name in product.data}
