"""From the arguments of a fit to what to fit. Only a study file, or the keys of one, takes the way of a study."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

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
from sweep._trial.single import FitSpec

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
    functions = (*filter(callable, request.methods), *(metric.function for metric in request.metrics))
    return [
        FitSpec(
            source, choices[source.name], request.regions, request.metrics, timeout, request.file, functions
        )
        for source in request.members
    ]


def _choices_of(study: Study) -> dict[str, Choice]:
    """By the name of the data set, each of which must have one trial."""
    products = expand_grids(study)
    trials: Counter[str] = Counter()
    for product in products:
        trials.update(dict.fromkeys(product.data, product.size // len(product.data)))
    require_one_trial(max(trials.values()))
    return {name: product.choice for product in products for name in product.data}
