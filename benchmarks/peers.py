"""Single fits beside other libraries. Each of our fits starts with nothing shared."""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import sweep
from benchmarks.commands import SCIKIT_RF, SWEEP_FIT, whole_command
from benchmarks.measure import LFCN, TOUCHSTONE_ORDERS, fastest, public, timed, verdict
from sweep._data.data_set import Data
from sweep._data.scaling import scaled_problem
from sweep._math.fitting.linear_fit import LinearFit
from sweep._math.fitting.relocation import relocate
from sweep._math.fitting.target import make_target
from sweep._math.methods.tangential.tangential import TANGENTIAL
from sweep._math.methods.vector_fitting.d_stable import solve_full
from sweep._math.methods.vector_fitting.vector_fitting import Schedule, free_iterations
from sweep._math.regions.enforcement import Enforcement, enforce
from sweep._math.regions.region import named_region
from sweep._math.systems.h2 import h2_error
from sweep._options.reading import ReadOptions
from sweep._readers import read_data

_SCIPY_SCRIPT = """
import sys, numpy as np, scipy.interpolate, scipy.io
file = scipy.io.loadmat(sys.argv[1])
s, values = 2j * np.pi * file["fpoints"].ravel(), file["FF"].ravel()
scipy.interpolate.AAA(np.append(s, -s), np.append(values, values.conj()), rtol=float(sys.argv[2])).poles()
print("{}")
"""


def _whole_commands(ours: tuple[object, ...], theirs: tuple[object, ...]) -> str:
    first, second = (min(whole_command(*words).seconds for _ in range(3)) for words in (ours, theirs))
    return f"as whole commands {second / first:.1f}× ({first:.2f} s, {second:.2f} s)"


def _read(name: str, **options: str) -> Data:
    return read_data(public(name), ReadOptions(**options)).sampled()


def _ours(data: Data, method: str, **options: Any) -> dict[str, Any]:
    arrays = data.omega / (2 * np.pi), data.response
    return min(
        (sweep.fit(arrays, method, holdout=0, **options).row for _ in range(7)),
        key=lambda row: row["seconds"],
    )


def vector_fitting() -> Iterator[str]:
    """vf beside scikit-rf's vector_fit at the same order (target: 5 times faster, error at most 1% higher)"""
    import skrf
    from skrf.vectorFitting import VectorFitting

    for name, order in TOUCHSTONE_ORDERS.items():
        data = _read(name)
        hertz = data.omega / (2 * np.pi)
        peer = VectorFitting(skrf.Network(frequency=skrf.Frequency.from_f(hertz, unit="Hz"), s=data.response))
        seconds, _ = fastest(
            partial(peer.vector_fit, n_poles_real=2, n_poles_cmplx=order // 2 - 1, enforce_dc=False), 3
        )
        theirs = peer.get_rms_error() / data.response.shape[1]
        row = _ours(data, "vf", order=order)
        ratio, ours = seconds / row["seconds"], row["err_rms"] * data.peak
        command = (*SWEEP_FIT, public(name), "--method", "vf", "--order", order, "--holdout", 0)
        whole = _whole_commands(command, (*SCIKIT_RF, public(name), order))
        yield (
            f"{data.name}, order {order}: {ratio:.1f}× ({row['seconds']:.3f} s, {seconds:.3f} s in "
            f"{len(peer.d_res_history)} iterations); RMS {ours:.4g}, {theirs:.4g}; {whole}; "
            f"{verdict(ratio >= 5 and ours <= 1.01 * theirs)}"
        )


def stabaaa() -> Iterator[str]:
    """stabaaa beside SciPy's AAA on the mirrored samples (target: 3 times faster)"""
    from scipy.interpolate import AAA

    for name, tol in (("samples/DataAbsorber.mat", 1e-8), ("samples/DataISS.mat", 1e-4)):
        data = _read(name)
        samples = scaled_problem(data).samples
        s, values = np.append(samples.s, -samples.s), np.append(samples.values, samples.values.conj())
        seconds, peer = fastest(partial(AAA, s, values, rtol=tol))
        row = _ours(data, "stabaaa", tol=tol)
        ratio = seconds / row["seconds"]
        command = (*SWEEP_FIT, public(name), "--method", "stabaaa", "--tol", tol, "--holdout", 0)
        whole = _whole_commands(command, (sys.executable, "-c", _SCIPY_SCRIPT, public(name), tol))
        yield (
            f"{data.name}, tol {tol:g}: {ratio:.1f}× ({row['seconds']:.4f} s, {seconds:.4f} s); largest error "
            f"{row['err_max']:.3g}, {np.abs(peer(s) - values).max():.3g} with {(peer.poles().real >= 0).sum()} "
            f"unstable poles; {whole}; {verdict(ratio >= 3)}"
        )


def _step(fit: LinearFit, formulation: str, solver: str) -> tuple[float, str]:
    region, how = named_region(radius=6.283185), Enforcement(formulation, solver, None, 900)
    relocation = relocate(fit, relaxed=True)
    placement = enforce(relocation.zeros, region, how, partial(solve_full, relocation, region, how))
    return LinearFit(fit.target, placement.poles).rms, placement.route


def constrained_step() -> Iterator[str]:
    """a constrained step at order 46 beside the full SDP, both with SCS and both warm"""
    for name in ("touchstone/Agilent_E5071B.s4p", LFCN):
        target = make_target(scaled_problem(_read(name, entry="2,1")).samples)
        poles = free_iterations(target, Schedule(46, 10, "lin", True, 0)).last.poles
        step = partial(_step, LinearFit(target, poles))
        quick, (ours, route) = fastest(partial(step, "auto", "scs"))
        slow, (theirs, full_route) = fastest(partial(step, "full", "scs"))
        yield (
            f"{public(name).name} S21: {slow / quick:.0f}× ({quick:.4f} s by {route}, {slow:.2f} s by {full_route}); "
            f"RMS {ours:.4g}, {theirs:.4g}"
        )


def tangential() -> Iterator[str]:
    """tangential (random, K = 100) on iss.mat at orders 2 to 60, beside pyMOR (target: 3 times faster than its BT)"""
    from pymor.core.logger import set_log_levels
    from pymor.models.iosys import LTIModel
    from pymor.reductors.bt import BTReductor
    from pymor.reductors.h2 import IRKAReductor

    set_log_levels({"pymor": "CRITICAL"})
    data, orders = _read("systems/iss.mat", omega="0.1:100"), range(2, 61, 2)
    system = data.system
    assert system is not None
    values = {parameter.name: parameter.default for parameter in TANGENTIAL.parameters} | {
        "strategy": "random"
    }

    def ours() -> list[sweep.Model]:
        problem = scaled_problem(data)
        return [TANGENTIAL.fit(problem, **values | {"order": order}).model for order in orders]

    def full() -> Any:
        return LTIModel.from_matrices(system.A.toarray(), system.B, system.C)

    def balanced() -> list[Any]:
        reductor = BTReductor(full())
        return [reductor.reduce(order) for order in orders]

    def error(reduced: Any) -> float:
        A, B, C, _, E = reduced.to_abcde_matrices()
        A, B = (A, B) if E is None else (np.linalg.solve(E, A), np.linalg.solve(E, B))
        return h2_error(system, sweep.StateSpaceModel(A, B, C, system.D))

    (quick, models), (slow, reduced) = fastest(ours), fastest(balanced, 3)
    our_error = h2_error(system, models[-1].rescaled(data.frequency_scale, data.peak))
    yield (
        f"BT: {slow / quick:.1f}× ({quick:.3f} s, {slow:.3f} s); H2 error at 60 states {our_error:.3g}, "
        f"{error(reduced[-1]):.3g}; {verdict(slow / quick >= 3)}"
    )
    sparse_full = LTIModel.from_matrices(system.A, system.B, system.C)
    seconds, irka = timed(lambda: IRKAReductor(sparse_full).reduce(60))
    yield f"IRKA, order 60 alone: {seconds / quick:.0f}× ({seconds:.1f} s); H2 error {error(irka):.3g}"
