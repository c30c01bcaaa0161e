"""The default `sweep fit` on networks, as whole commands on one thread."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks import simulation
from benchmarks.commands import SCIKIT_RF, SWEEP_FIT, Command, in_turns, whole_command
from benchmarks.measure import public, verdict
from sweep._math.models.model import PoleResidueModel
from sweep._options.reading import ReadOptions
from sweep._readers import read_data
from tests.networks import largest_excess

_PEER_SECONDS = 600
_SHARE_IN_ALL = 0.2


def _touchstone_files() -> list[Path]:
    others = ("touchstone/Agilent_E5071B.s4p", "touchstone/cst_example_6ports.s6p")
    return [*sorted(public("networks").iterdir()), *map(public, others)]


def _excess(path: str, parameter: str) -> float:
    """By the Hamiltonian pencil of the exported matrices."""
    saved = np.load(path)
    return float(largest_excess(PoleResidueModel(saved["poles"], saved["residues"], saved["D"]), parameter))


def beside_scikit_rf() -> Iterator[str]:
    """sweep fit beside auto_fit and passivity_enforce (target: passive, accurate, none slower, 0.2 in all)"""
    totals = np.zeros(2)
    for path in _touchstone_files():
        ours, theirs = in_turns(
            Command((*SWEEP_FIT, path, "--out", "model.npz")), Command((*SCIKIT_RF, path))
        )
        row, peer, excess = ours.printed, theirs.printed, _excess("model.npz", "s")
        rms = row["err_rms"] * read_data(path, ReadOptions()).peak
        is_accurate = row["err_max"] <= 1e-3 or rms <= 1.25 * peer["free_rms"]
        totals += ours.seconds, theirs.seconds
        yield (
            f"{path.name}: {ours.seconds:.2f} s, {theirs.seconds:.2f} s ({ours.seconds / theirs.seconds:.2f}×); order "
            f"{row['n_poles']}, {peer['order']}; RMS {rms:.2e}, {peer['free_rms']:.2e} free and {peer['rms']:.1e} "
            f"enforced; largest error {row['err_max']:.1e}; gain 1{excess:+.0e}; "
            f"{verdict(is_accurate and excess <= 0 and ours.seconds <= theirs.seconds)}"
        )
    ratio = totals[0] / totals[1]
    yield f"in all: {totals[0]:.1f} s, {totals[1]:.1f} s ({ratio:.2f}×); {verdict(ratio <= _SHARE_IN_ALL)}"
    for path in sorted(public("admittances").iterdir()):
        row, excess = (
            whole_command(*SWEEP_FIT, path, "--parameter", "y", "--out", "model.npz").printed,
            _excess("model.npz", "y"),
        )
        yield (
            f"{path.name}: order {row['n_poles']}, largest error {row['err_max']:.1e}, least conductance "
            f"{-excess:.0e} S; {verdict(row['err_max'] <= 1e-3 and excess <= 0)}"
        )


def transients() -> Iterator[str]:
    """the largest voltage of each netlist in ngspice, after a step of 1 V (target: bounded under every load)"""
    for path in (*_touchstone_files(), *sorted(public("admittances").iterdir())):
        parameter = "y" if path.suffix == ".npz" else "s"
        data = read_data(path, ReadOptions(parameter=parameter))
        whole_command(*SWEEP_FIT, path, "--parameter", parameter, "--out", "model.cir")
        bench = len(data.response[0]), data.z0[0] if data.z0 else 10 / data.peak, data.frequency_scale
        volts = {
            name: simulation.largest_voltage(Path("model.cir"), load, *bench)
            for name, load in simulation.LOADS.items()
        }
        shown = ", ".join(f"{name} {each:.3g} V" for name, each in volts.items())
        yield f"{path.name}: {shown}; {verdict(max(volts.values()) < 10)}"


def _channel_beside_scikit_rf(path: Path) -> str:
    ours = whole_command(*SWEEP_FIT, path)
    theirs = whole_command("timeout", _PEER_SECONDS, *SCIKIT_RF, path, ours.printed["n_poles"])
    ending = f"RMS {theirs.printed['rms']:.2e}" if theirs.printed else "no result"
    return (
        f"{path.name}: {ours.seconds:.1f} s and {ours.megabytes:.0f} MB, {theirs.seconds:.0f} s with {ending} and "
        f"{theirs.megabytes:.0f} MB ({theirs.seconds / ours.seconds:.0f}×); "
        f"{verdict(theirs.seconds >= 10 * ours.seconds)}"
    )


def long_channels_beside_scikit_rf() -> Iterator[str]:
    """long channels beside vector_fit at our order, cut off at 10 minutes, a core each (target: 10 times faster)"""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        yield from pool.map(_channel_beside_scikit_rf, sorted(public("channels").iterdir()))
