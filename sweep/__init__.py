"""Distributed parameter studies for rational fitting and model order reduction.

The names in `__all__`, and the module `sweep.algorithms`, are the public interface.
Everything else is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sweep._version import __version__

if TYPE_CHECKING:
    from sweep import algorithms as algorithms  # not in `__all__`: `import *` would hide a user's own module
    from sweep._api.family_result import FamilyResult
    from sweep._api.fit import fit
    from sweep._api.fit_result import FitResult
    from sweep._api.parametric_result import ParametricResult
    from sweep._api.run import open_store, run
    from sweep._api.store import Store
    from sweep._cluster.run_options import RunStopped
    from sweep._data.time_record import TimeRecord
    from sweep._edit.forget import forget
    from sweep._edit.merge import merge
    from sweep._math.errors import FitError, InputError
    from sweep._math.models.delayed import DelayModel
    from sweep._math.models.model import Model, PoleResidueModel, StateSpaceModel
    from sweep._math.parametric.model import ParametricModel

__all__ = [
    "DelayModel",
    "FamilyResult",
    "FitError",
    "FitResult",
    "InputError",
    "Model",
    "ParametricModel",
    "ParametricResult",
    "PoleResidueModel",
    "RunStopped",
    "StateSpaceModel",
    "Store",
    "TimeRecord",
    "__version__",
    "fit",
    "forget",
    "merge",
    "open_store",
    "run",
]

# Loaded on first use, so that `sweep --help` does not wait for NumPy.
_HOMES = {
    **dict.fromkeys(("FitError", "InputError"), "sweep._math.errors"),
    **dict.fromkeys(("Model", "PoleResidueModel", "StateSpaceModel"), "sweep._math.models.model"),
    **dict.fromkeys(("open_store", "run"), "sweep._api.run"),
    "fit": "sweep._api.fit",
    "DelayModel": "sweep._math.models.delayed",
    "forget": "sweep._edit.forget",
    "merge": "sweep._edit.merge",
    "FamilyResult": "sweep._api.family_result",
    "FitResult": "sweep._api.fit_result",
    "ParametricModel": "sweep._math.parametric.model",
    "ParametricResult": "sweep._api.parametric_result",
    "RunStopped": "sweep._cluster.run_options",
    "Store": "sweep._api.store",
    "TimeRecord": "sweep._data.time_record",
}


def __getattr__(name: str) -> Any:
    if name == "algorithms":
        return importlib.import_module("sweep.algorithms")
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute '{name}'")
    globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "algorithms"]
