"""Errors between the samples of a system, against a dense search."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import linalg

import sweep
from benchmarks.measure import public, public_files, verdict
from benchmarks.systems import _read, _solved
from sweep._math.arrays import ComplexArray, RealArray
from sweep._math.models.system import System
from tests.systems import dense_frequencies, largest_error, stiff

_ROUNDING = 1e-9  # a smaller error is that of the solves
_FEW_STATES = 1000


def _response(system: System, omega: RealArray) -> ComplexArray:
    return _solved(system, 1j * omega)


def _summary(ratios: list[float]) -> str:
    met = verdict(min(ratios) >= 0.5 and max(ratios) <= 2)
    return f"stated over found, in {len(ratios)} fits: {min(ratios):.3f} to {max(ratios):.3f}; {met}"


def _ratio(stated: float, found: float) -> float:
    return max(stated, _ROUNDING) / max(found, _ROUNDING)


def verdicts_of(name: str, count: int = 4000) -> Iterator[tuple[str, float]]:
    data, system = _read(name)
    dense = system.dense() if system.n_states <= _FEW_STATES else None
    poles = linalg.eigvals(dense.A, dense.E) if dense else np.empty(0)
    low, high = data.omega[[0, -1]]
    third = (high / low) ** (1 / 3)
    response = partial(_response, system)
    omega = dense_frequencies(0, high, poles[np.isfinite(poles)], count)
    omega = np.union1d(omega[omega > low / 1e3], [low, low * third, high / third])
    values = response(omega)
    for band in (low, high), (low * third, high / third), (0, high / third):
        inside = (band[0] <= omega) & (omega <= band[1])
        for method, options in ("auto", {"timeout": 60}), ("vf", {"order": 12, "holdout": 0}):
            subject = f"{name}, {band[0]:.3g} to {band[1]:.3g} rad/s, {method}"
            try:
                result = sweep.fit(public(f"systems/{name}.mat"), method, omega=band, **options)
            except sweep.InputError as refusal:
                yield f"{subject}: refused: {refusal}", 1.0
                break
            row, found = result.row, largest_error(response, result.model, omega[inside], values[inside])
            text = f"{row['verdict']}, {row['n_poles']} poles; stated {row['err_max']:.3g}, found {found:.3g}"
            yield f"{subject}: {text}", _ratio(row["err_max"], found)


def public_verdicts() -> Iterator[str]:
    """err_max of each public system in three bands, over that of a dense search (target: 0.5 to 2)"""
    ratios = []
    for path in public_files("systems"):
        for line, ratio in verdicts_of(path.stem):
            ratios += [] if "refused" in line else [ratio]
            yield f"  {line}"
    yield _summary(ratios)


def stiff_verdicts() -> Iterator[str]:
    """the same for 20 seeded stiff systems, and whether the default fit is right (target: 0.5 to 2)"""
    ratios, right = [], []
    for plant in map(stiff, range(20)):
        for band in (0, 1e5), (1e-5, 1e5), (0.1, 100):
            omega = dense_frequencies(*band, plant.poles)
            for method, options in ("auto", {}), ("vf", {"order": 6}), ("bt", {"order": 6}):
                result = sweep.fit(plant.matrices, method, omega=band, **options)
                found = largest_error(plant, result.model, omega)
                ratios.append(_ratio(result.row["err_max"], found))
                right += [result.row["verdict"] == "good" and found < 1.1e-3] if method == "auto" else []
    yield _summary(ratios)
    yield f"{sum(right)} of {len(right)} default fits are good, and within the tolerance"
