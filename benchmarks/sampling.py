"""Errors between the samples of a system, against a dense search; and the calls of adaptive sampling."""

import re
import runpy
import shutil
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import sweep
from benchmarks.measure import LAST_RELEASE, ROOT, checkout, command, public, public_files, verdict
from benchmarks.systems import _poles, _read, _response
from sweep._math.arrays import ComplexArray, RealArray
from sweep._math.numerics.schur_form import fastest_form
from tests.systems import dense_frequencies, largest_error, lightly_damped, stiff

_ROUNDING = 1e-9  # a smaller error is that of the solves


def _summary(ratios: list[float]) -> str:
    met = verdict(min(ratios) >= 0.5 and max(ratios) <= 2)
    return f"stated over found, in {len(ratios)} fits: {min(ratios):.3f} to {max(ratios):.3f}; {met}"


def _ratio(stated: float, found: float) -> float:
    return max(stated, _ROUNDING) / max(found, _ROUNDING)


def verdicts_of(name: str, count: int = 4000) -> Iterator[tuple[str, float]]:
    data, system = _read(name)
    low, high = data.omega[[0, -1]]
    third = (high / low) ** (1 / 3)
    response = partial(_response, system)
    omega = dense_frequencies(0, high, _poles(system), count)
    omega = np.union1d(omega[omega > low / 1e3], [low, low * third, high / third])
    values = response(omega)
    for band in (low, high), (low * third, high / third), (0, high / third):
        inside = (band[0] <= omega) & (omega <= band[1])
        for method, options in ("auto", {"timeout": 600}), ("vf", {"order": 12, "holdout": 0}):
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


class _Sweep(NamedTuple):
    calls: int
    error: float  # the true largest one, over the peak
    pause: float  # the longest between two calls, in seconds
    row: dict[str, Any]


def _swept(
    response: Callable[[RealArray], ComplexArray],
    band: tuple[float, float],
    poles: ComplexArray,
    noise: float = 0.0,
) -> _Sweep:
    omega = dense_frequencies(*band, poles, 4000)
    values = response(omega)
    level, generator = noise * np.abs(values).max() / np.sqrt(2), np.random.default_rng(0)
    times: list[float] = []

    def solver(hertz: float) -> ComplexArray:
        times.append(time.perf_counter())
        value = response(np.array([2 * np.pi * hertz]))[0]
        return value + level * generator.standard_normal((*value.shape, 2)) @ [1, 1j]

    result = sweep.fit(solver, omega=band, calls="off")
    error = largest_error(response, result.model, omega, values)
    return _Sweep(len(times), error, float(np.diff(times).max()), result.row)


def _public_sweep(name: str, band: tuple[float, float], noise: float = 0.0) -> _Sweep:
    system = _read(name)[1].dense()
    form = fastest_form(system.A, system.B, system.C)
    return _swept(lambda omega: form(1j * omega), band, form.poles, noise)


_TARGETS = {"beam": ((0.01, 100), 40), "cdplayer": ((10, 1e5), 25), "iss": ((0.1, 100), 200)}


def public_calls() -> Iterator[str]:
    """calls for a tolerance of 1e-3 (targets: 40, 25 and 200, a true error of 2e-3, and 0.5 s between rounds)"""
    for name, (band, most) in _TARGETS.items():
        calls, error, pause, row = _public_sweep(name, band)
        yield (
            f"{name}: {calls} calls, {row['n_poles']} poles, true error {error:.2g}, longest pause {pause:.2f} s; "
            f"{verdict(calls <= most and error <= 2e-3 and pause < 0.5)}"
        )


def false_stops() -> Iterator[str]:
    """100 seeded, lightly damped systems as solvers (target: no true error above 2e-3)"""
    sweeps = [_swept(plant, (0.5, 200), plant.poles) for plant in map(lightly_damped, range(1000, 1100))]
    calls, errors = [each.calls for each in sweeps], [each.error for each in sweeps]
    yield (
        f"{min(calls)} to {max(calls)} calls, median {np.median(calls):.0f}; largest true error {max(errors):.2g}; "
        f"{sum(each.row['verdict'] == 'good' for each in sweeps)} good; {verdict(max(errors) <= 2e-3)}"
    )


def noisy_solvers() -> Iterator[str]:
    """the three public systems and 12 seeded ones, with white noise (target: none reaches the budget of 300)"""
    for noise in 1e-6, 1e-5, 1e-4, 1e-3:
        sweeps = [_public_sweep(name, band, noise) for name, (band, _) in _TARGETS.items()]
        sweeps += [_swept(plant, (0.5, 200), plant.poles, noise) for plant in map(lightly_damped, range(12))]
        good = [each.error for each in sweeps if each.row["verdict"] == "good"]
        most = max(each.calls for each in sweeps)
        yield (
            f"{noise:g} of the peak: at most {most} calls, true errors up to {max(each.error for each in sweeps):.2g}; "
            f"{len(good)} good, with up to {max(good, default=0):.2g}; {verdict(most < 300)}"
        )


def ladder() -> Iterator[str]:
    """the guide's ladder, with ngspice as the solver, against ngspice at 400 other frequencies"""
    if not shutil.which("ngspice"):
        yield "skipped: ngspice is not installed"
        return
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/guides/solver.md").read_text(), re.DOTALL)
    assert code
    Path("ladder.py").write_text(code[1])
    solver = runpy.run_path("ladder.py")["response"]
    result = sweep.fit(solver, band=(0, 2e9), parameter="s", z0=50)
    hertz = np.linspace(1e6, 2e9, 400)
    error = np.abs(result.model(2j * np.pi * hertz) - [solver(each) for each in hertz]).max()
    yield f"{result.row['n_poles']} poles, {result.row['verdict']}, true error {error:.2g}; {result.row['message']}"


def rail() -> Iterator[str]:
    """the default fit of rail_20209 as a command, and with adaptive samples, over the last release's time"""
    fit = f"fit {public('systems/rail_20209.mat')}"
    if (released := checkout(LAST_RELEASE)) is None:
        yield "skipped: it needs the git history"
        return
    before = command(fit, root=released).seconds
    for flags in "", "--samples adaptive":
        seconds = command(f"{fit} {flags}").seconds
        yield f"{flags or 'default'}: {seconds / before:.2f}× ({seconds:.1f} s, {before:.1f} s)"
