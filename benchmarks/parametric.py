"""One model over a parameter, beside interpolation of the data and scikit-rf's VectorFittingParametric."""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import skrf
from scipy.interpolate import make_interp_spline
from skrf.networkSet import NetworkSet
from skrf.vectorFitting import VectorFittingParametric

import sweep
from benchmarks.measure import public, timed, verdict
from tests.families import HERTZ, low_pass

Response = Callable[[float, np.ndarray], np.ndarray]  # at a value of the parameter, and at frequencies in Hz


def _polesweep(values: np.ndarray, hertz: np.ndarray, members: np.ndarray) -> Response:
    data = [
        {"path": (hertz, member), "name": f"x={x}", "label": {"x": x}}
        for x, member in zip(values, members, strict=True)
    ]
    model = sweep.fit(data, over="x", parameter="s", z0=50, holdout=0).model
    return lambda x, at: model.at(x=x)(2j * np.pi * at)


def _scikit_rf(values: np.ndarray, hertz: np.ndarray, members: np.ndarray) -> Response:
    frequency = skrf.Frequency.from_f(hertz, unit="Hz")
    networks = [
        skrf.Network(frequency=frequency, s=member, name=str(x), params={"x": float(x)})
        for x, member in zip(values, members, strict=True)
    ]
    # It changes the filters of warnings, and then prints many.
    with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
        fitter = VectorFittingParametric(NetworkSet(networks))
        fitter.auto_fit()
    return lambda x, at: fitter.get_model_response({"x": float(x)}, at)


def _rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(errors) ** 2)))


def _compared(
    name: str, values: np.ndarray, hertz: np.ndarray, members: np.ndarray, goal: Callable[[float], float]
) -> Iterator[str]:
    """`goal` gives the largest allowed error from that of linear interpolation."""
    linear, cubic = (
        _rms(make_interp_spline(values[::2], members[::2], degree)(values[1::2]) - members[1::2])
        for degree in (1, 3)
    )
    yield f"{name}, {len(values)} members: linear interpolation {linear:.2e}, cubic {cubic:.2e}"
    everywhere = np.concatenate([[0], hertz, hertz[-1] * np.geomspace(1, 1e3, 200)])
    for tool, build in (("polesweep", _polesweep), ("scikit-rf", _scikit_rf)):
        try:
            seconds, response = timed(lambda build=build: build(values[::2], hertz, members[::2]))  # type: ignore[misc]
        except Exception as error:
            yield f"  {tool}: failed with {type(error).__name__}: {error}"
            continue
        rms = _rms(np.array([response(x, hertz) for x in values[1::2]]) - members[1::2])
        gains = [
            np.linalg.norm(response(x, everywhere), 2, axis=(1, 2)).max()
            for x in np.linspace(values[0], values[-1], 100)
        ]
        target = (
            f"; at most {goal(linear):.1e}: {verdict(rms <= goal(linear))}" if build is _polesweep else ""
        )
        yield (
            f"  {tool}: {rms:.2e} in {seconds:.1f} s; passive at {sum(gain <= 1 for gain in gains)} of 100 values, "
            f"largest gain {max(gains):.6g}{target}"
        )


def beside_scikit_rf() -> Iterator[str]:
    """RMS error of --over on every second member of a family, which is withheld"""
    scales = np.linspace(0.6, 1.6, 17)
    filters = np.array([low_pass(scale) for scale in scales])
    yield from _compared("fifth-order filter", scales, HERTZ, filters, lambda linear: linear / 2)
    paths = sorted(public("families/transistor").glob("*.s2p"), key=lambda path: float(path.stem[4:]))
    networks = [skrf.Network(str(path)) for path in paths]
    biases = np.array([float(path.stem[4:]) for path in paths])
    yield from _compared(
        "transistor", biases, networks[0].f, np.array([each.s for each in networks]), lambda _: 2e-3
    )
