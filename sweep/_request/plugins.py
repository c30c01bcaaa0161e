"""A user's function as a method. Its signature is its declaration."""

import inspect
import traceback
import types
import typing
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from sweep._math.contract import Fit, Method, Problem, Values
from sweep._math.errors import FitError, InputError
from sweep._math.models.kinds import KINDS, model_from_arrays
from sweep._math.models.model import Model, StateSpaceModel
from sweep._math.parameters import Parameter
from sweep._options.flags import FLAGS, NOISE_SHAPE, REGION, SAMPLING
from sweep._options.reading import LATER_OPTIONS, ReadOptions
from sweep._request.user_code import UserCode, captured, is_installed
from sweep._store.columns import KEYS, RESULTS
from sweep._store.schema import USERS_PARAMETER

_OUR_FOLDER = f"{Path(__file__).parents[1]}/"
_SUPPLIED = ("region", "system")
_TYPES = {kind.__name__: kind for kind in (bool, int, float, str)}
_COMMON = {parameter.name: parameter for parameter in FLAGS if parameter not in NOISE_SHAPE}
RESERVED_NAMES = {
    *(column.name for column in (*KEYS, *RESULTS)),
    *(axis.name for axis in (*REGION, *SAMPLING)),
    *(option.name for option in fields(ReadOptions) if option.name not in LATER_OPTIONS),
    *("trial", "meta", "spare", "models", "inputs", "out", "grid", "paired", "regions", "history"),
}


@dataclass(frozen=True)
class UserFit:
    function: Callable[..., Any]
    supplied: tuple[str, ...]

    def __call__(self, problem: Problem, /, **values: Any) -> Fit:
        if "region" in self.supplied:
            values["region"] = problem.region
        if "system" in self.supplied and (system := problem.system) is not None:
            matrices = (system.A, system.B, system.C, system.D, system.E)
            values["system"] = tuple(None if matrix is None else matrix.copy() for matrix in matrices)
        # Copies, so that a function that writes to its input cannot change another trial.
        omega = problem.samples.omega.copy()
        response = problem.samples.values.copy()
        try:
            returned = self.function(omega, response, **values)
        except (Exception, SystemExit) as error:
            raise FitError(describe_user_error(error)) from error
        return Fit(_as_model(returned, problem))


def describe_user_error(error: BaseException) -> str:
    """The error with the last line of the user's own code that it passed through."""
    text = f"{type(error).__name__}: {error}"
    places = [(_file_of(frame), line) for frame, line in traceback.walk_tb(error.__traceback__)]
    places = [
        (file, line) for file, line in places if not (file.startswith(_OUR_FOLDER) or "importlib" in file)
    ]
    if not places:
        return text
    # If all of it is installed, the outermost frame is the method's.
    file, line = next((each for each in reversed(places) if not is_installed(each[0])), places[0])
    return f"{text} ({Path(file).name}, line {line})"


def _file_of(frame: types.FrameType) -> str:
    """On its way to a worker, cloudpickle takes the file's name from the code, but not from its globals."""
    if (file := frame.f_code.co_filename) != "<dynamic-code>":
        return file
    return str(frame.f_globals.get("__file__") or frame.f_code.co_name)


def distinguishing_labels(methods: Sequence[Method]) -> list[str]:
    """For plug-ins of one name: the simple values in which they differ, or else their fingerprints."""
    held = [captured(method.fit.function) for method in methods if isinstance(method.fit, UserFit)]
    simple = [
        {f"{name}={value}" for name, value in values.items() if type(value) in _TYPES.values()}
        for values in held
    ]
    labels = [" ".join(sorted(own - set.intersection(*simple))) for own in simple]
    revisions = [str(method.revision) for method in methods]
    return labels if all(labels) and len(set(labels)) == len(set(revisions)) else revisions


def _as_stored(returned: Model, problem: Problem) -> Model:
    """What a store would hand back for this model. That is what is scored, so it must be the same function."""
    if type(returned) in KINDS:
        return returned
    stored = model_from_arrays(returned.to_arrays())
    s = problem.samples.s
    # The data's peak is 1, so this allows for a subclass that only rounds differently.
    if stored is None or not np.allclose(stored(s), returned(s), rtol=1e-9, atol=1e-9):
        raise FitError(
            f"the method returned a {type(returned).__name__}, whose response its poles and residues or matrices "
            "do not give, and only those can be stored; return a plain sweep.PoleResidueModel or sweep.StateSpaceModel"
        )
    return stored


def _as_model(returned: Any, problem: Problem) -> Model:
    if isinstance(returned, Model):
        return _as_stored(returned, problem)
    if all(hasattr(returned, name) for name in "ABCD"):
        if getattr(returned, "dt", None):
            raise FitError("the method returned a discrete-time system; return a continuous-time one")
        returned = [getattr(returned, name) for name in "ABCD"]
    if not isinstance(returned, tuple | list) or len(returned) != 4:
        raise FitError(
            f"the method returned {type(returned).__name__}; return (A, B, C, D), a sweep.PoleResidueModel or "
            "a state-space system"
        )
    return StateSpaceModel(*returned)


def _parameter(method: str, argument: inspect.Parameter, annotation: Any) -> Parameter:
    name = argument.name
    default = None if argument.default is argument.empty else argument.default
    if name in RESERVED_NAMES or name.startswith("_"):
        raise InputError(f"The parameter name '{name}' of {method} is taken by polesweep. Rename it.")
    if typing.get_origin(annotation) in (typing.Union, types.UnionType):
        annotation = next(option for option in typing.get_args(annotation) if option is not type(None))
    choices = typing.get_args(annotation) if typing.get_origin(annotation) is typing.Literal else ()
    common = _COMMON.get(name)
    guess: type = type(default)
    if choices:
        guess = type(choices[0])
    elif common and (common.type is not str or default is None):
        guess = common.type
    kind = _TYPES.get(getattr(annotation, "__name__", annotation), guess)
    if kind not in _TYPES.values():
        raise InputError(f"Annotate the parameter '{name}' of {method} as int, float, bool or str.")
    default = None if default is None else kind(default)
    if common and common.type is kind and kind is not str:
        return replace(common, default=default, only_when=None)
    own = Parameter(name, kind, f"{USERS_PARAMETER} {method}.", default, choices if kind is str else ())
    return replace(own, stage=common.stage, is_seed=common.is_seed) if common else own


def _no_tolerance(values: Values) -> None:
    """What a plug-in's own `tol` bounds is not known."""


def method_from_function(name: str, function: Any) -> Method:
    """`function(omega, values, *, order: int, ...)`; see docs/python.md."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        arguments = []
    if len(arguments) < 2 or any(
        argument.kind > argument.POSITIONAL_OR_KEYWORD for argument in arguments[:2]
    ):
        raise InputError(f"{name} is not a method. Define it as: def fit(omega, values, *, order: int): ...")
    try:
        annotations = typing.get_type_hints(function)
    except (NameError, TypeError):
        annotations = getattr(function, "__annotations__", {})
    named = {a.name: a for a in arguments[2:] if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)}
    supplied = tuple(each for each in _SUPPLIED if each in named)
    own = [argument for argument in named.values() if argument.name not in supplied]
    return Method(
        name,
        (inspect.getdoc(function) or "A method of your own.").splitlines()[0],
        UserFit(function, supplied),
        tuple(_parameter(name, argument, annotations.get(argument.name)) for argument in own),
        revision=UserCode(function).fingerprint,
        needs=tuple((argument.name,) for argument in own if argument.default is argument.empty),
        takes_region="region" in supplied,
        needs_system="system" in supplied,
        takes_complex=True,
        tolerance=_no_tolerance,
        is_built_in=False,
    )
