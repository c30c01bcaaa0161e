"""The reduction of systems: beside pyMOR, and against solves that use none of our mathematics."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

import sweep
from benchmarks.measure import command, public, timed, verdict
from sweep._data.data_set import Data
from sweep._data.scaling import scaled_problem
from sweep._math.arrays import ComplexArray, RealArray
from sweep._math.contract import Task
from sweep._math.methods.registry import built_in_method
from sweep._math.models.system import System
from sweep._math.procedure import carry_out
from sweep._math.systems.h2 import h2_error
from sweep._math.systems.response import sample_system, solved_directly
from sweep._options.reading import ReadOptions
from sweep._readers import read_data
from sweep._request.methods import axes_of
from tests.systems import dense_frequencies, largest_error

_SMALLEST_JUDGED = 1e-7
_FEW_STATES = 1000


def _read(name: str) -> tuple[Data, System]:
    data = read_data(public(f"systems/{name}.mat"), ReadOptions())
    assert data.system is not None
    return data, data.system


class _Reductions:
    """Fits of one system that share their work, as the trials of a study do."""

    def __init__(self, name: str) -> None:
        data, self.system = _read(name)
        self._data = data.sampled()
        self._problem = scaled_problem(self._data)

    def model(self, name: str, **given: Any) -> sweep.Model:
        method = built_in_method(name)
        values = {axis.name: axis.default for axis in axes_of(method).values()} | given
        fit, _ = carry_out(Task(method, self._problem, values))
        return fit.model.rescaled(self._data.frequency_scale, self._data.peak)

    def starts(self, order: int, count: int) -> list[sweep.Model]:
        return [self.model("irka", order=order, freq_seed=seed) for seed in range(count)]

    def error(self, model: sweep.Model) -> float:
        error = h2_error(self.system, model)
        assert error is not None
        return error


def _in_pymor(system: System) -> Any:
    from pymor.core.logger import set_log_levels
    from pymor.models.iosys import LTIModel

    set_log_levels({"pymor": "CRITICAL"})
    return LTIModel.from_matrices(system.A, system.B, system.C, E=system.E)


def _from_pymor(reduced: Any, system: System) -> sweep.StateSpaceModel:
    A, B, C, _, E = reduced.to_abcde_matrices()
    A, B = (A, B) if E is None else (np.linalg.solve(E, A), np.linalg.solve(E, B))
    return sweep.StateSpaceModel(A, B, C, system.D)


def _solved(system: System, s: ComplexArray) -> ComplexArray:
    E = sparse.eye_array(system.n_states) if system.E is None else system.E
    B = system.B.astype(complex)
    return np.array(
        [system.C @ splu(sparse.csc_array(point * E - system.A)).solve(B) + system.D for point in s]
    )


def _response(system: System, omega: RealArray) -> ComplexArray:
    return _solved(system, 1j * omega)


def _poles(system: System) -> ComplexArray:
    """The finite ones, or none of a system that is too large for dense eigenvalues."""
    if system.n_states > _FEW_STATES:
        return np.empty(0, complex)
    dense = system.dense()
    poles = linalg.eigvals(dense.A, dense.E)
    return poles[np.isfinite(poles)]


def polish() -> Iterator[str]:
    """tangential --polish at even orders to 20 (target: within 2% of the better of bt and pyMOR's IRKA)"""
    from pymor.reductors.h2 import IRKAReductor

    for name in ("iss", "cdplayer", "beam", "heat", "pde"):
        fits, ratios = _Reductions(name), []
        peer = _in_pymor(fits.system)
        for order in range(2, 21, 2):
            polished = fits.model("tangential", order=order, polish=True)
            if (ours := fits.error(polished)) <= _SMALLEST_JUDGED:
                break
            assert len(polished.poles) == order and (polished.poles.real < 0).all()
            bt = fits.error(fits.model("bt", order=order))
            irka = fits.error(_from_pymor(IRKAReductor(peer).reduce(order), fits.system))
            ratios.append(ours / min(bt, irka))
            yield f"  {name}, {order} states: {ours:.3e}; bt {bt:.3e}, pyMOR's IRKA {irka:.3e}"
        yield f"{name}: {min(ratios):.3f} to {max(ratios):.3f} times the better; {verdict(max(ratios) <= 1.02)}"


def irka_starts() -> Iterator[str]:
    """irka from 50 starts: how many models are stable, and their H2 errors beside bt's"""
    for name, order in (
        ("iss", 20),
        ("cdplayer", 10),
        ("cdplayer", 30),
        ("beam", 20),
        ("heat", 8),
        ("heat", 14),
    ):
        fits = _Reductions(name)
        seconds, models = timed(partial(fits.starts, order, 50))
        errors = [fits.error(model) for model in models if (model.poles.real < 0).all()]
        yield (
            f"{name}, {order} states: {len(errors)} of {len(models)} stable; of those, least {min(errors):.3g} and "
            f"median {np.median(errors):.3g}; bt {fits.error(fits.model('bt', order=order)):.3g}; "
            f"{seconds / len(models):.3f} s a start"
        )


def rail() -> Iterator[str]:
    """bt on rail_20209 at order 30 as a command, beside pyMOR's BT (target: 0.6 of its time; inspect 0.3)"""
    from pymor.reductors.bt import BTReductor

    path, (data, system) = public("systems/rail_20209.mat"), _read("rail_20209")
    full = _in_pymor(system)
    theirs, reduced = timed(lambda: BTReductor(full).reduce(30))
    ours = command(f"fit {path} --method bt --order 30 --out rail.npz").seconds
    saved, s = np.load("rail.npz"), 1j * data.omega[::50]
    models = sweep.StateSpaceModel(*(saved[name] for name in "ABCD")), _from_pymor(reduced, system)
    exact = _solved(system, s)
    errors = ", ".join(f"{np.abs(model(s) - exact).max() / np.abs(exact).max():.3g}" for model in models)
    yield (
        f"fit: {ours / theirs:.2f}× ({ours:.1f} s, {theirs:.1f} s); largest error {errors}; "
        f"{verdict(ours <= 0.6 * theirs)}"
    )
    seconds = command(f"inspect {path}").seconds
    yield f"inspect: {seconds / theirs:.2f}× ({seconds:.1f} s); {verdict(seconds <= 0.3 * theirs)}"


def sampling() -> Iterator[str]:
    """1,000 samples of a large system, beside direct solves timed at every tenth frequency"""
    for name in ("rail_20209", "mna5", "bips98_606"):
        data, system = _read(name)
        quick, values = timed(partial(sample_system, system, data.omega))
        slow, exact = timed(partial(solved_directly, system, data.omega[::10]))
        misses = np.abs(values[::10] - exact).max(axis=(1, 2)) / np.abs(exact).max(axis=(1, 2))
        yield (
            f"{name}: {10 * slow / quick:.1f}× ({quick:.1f} s, {10 * slow:.0f} s); largest relative difference "
            f"{misses.max():.1g}"
        )


def real_systems() -> Iterator[str]:
    """bt on descriptor, unstable and second-order systems, against a search with direct solves"""
    for name, order in (("bips98_606", 60), ("peec", 90), ("mna1", 160), ("LF10", 4)):
        data, system = _read(name)
        result = sweep.fit(public(f"systems/{name}.mat"), "bt", order=order, unstable="keep")
        row, omega = result.row, dense_frequencies(*data.omega[[0, -1]], _poles(system), 1000)
        error = largest_error(partial(_response, system), result.model, omega)
        yield (
            f"{name}, {system.n_states} to {row['n_poles']} states: largest error {error:.3g}, reported as "
            f"{row['err_max']:.3g}; {verdict(abs(error - row['err_max']) <= 0.01 * error)}"
        )
