"""What a whole command costs apart from its search: the start of Python, imports, reading, writing and the exit."""

import compileall
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import skrf

from benchmarks.commands import SCIKIT_RF, SWEEP_FIT, whole_command
from benchmarks.measure import ROOT, fastest, public, verdict
from benchmarks.synthetic import write_touchstone
from sweep._read_options import ReadOptions
from sweep._readers import read_data

_REPEATS = 9
_ONLY_READING = """
import sys, skrf
from skrf.vectorFitting import VectorFitting
skrf.Network().read_touchstone(sys.argv[1])
print('{"done": true}')
"""
_ONLY_LAPACK = """
import scipy.linalg
print('{"done": true}')
"""
_LARGE_FILES = ("components/inductor_q.s2p", "channels/ck_backplane_32dB.s4p")


def beside_scikit_rf() -> Iterator[str]:
    """Whole commands on a file whose fit takes milliseconds, with warm bytecode; then reading large files."""
    for package in ("sweep", "algorithms"):
        compileall.compile_dir(ROOT / package, quiet=1)
    path = _small_file()
    ours = (*SWEEP_FIT, path, "--out", "model.npz")
    seconds = _fastest_of_each(
        {
            "default": ours,
            "default peer": (*SCIKIT_RF, path),
            "order": (*ours, "--method", "vf", "--order", 4),
            "order peer": (*SCIKIT_RF, path, 4),
            "reading": (sys.executable, "-c", _ONLY_READING, path),
            "lapack": (sys.executable, "-c", _ONLY_LAPACK),
        }
    )
    for title, own, peer in (
        ("default fit, beside auto_fit and passivity_enforce", "default", "default peer"),
        ("vector fit of order 4, on both sides", "order", "order peer"),
        ("default fit, beside only importing scikit-rf and reading", "default", "reading"),
    ):
        ratio = seconds[own] / seconds[peer]
        yield f"{title}: {seconds[own]:.2f} s against {seconds[peer]:.2f} s, {ratio:.2f}x: {verdict(ratio <= 1)}"
    yield f"only importing scipy.linalg, which scikit-rf puts off: {seconds['lapack']:.2f} s"
    yield from map(_reading, _LARGE_FILES)


def _small_file() -> Path:
    """A series RLC between two ports."""
    hertz = np.linspace(1e8, 2e9, 40)
    s = 2j * np.pi * hertz
    impedance = 5 + s * 1e-8 + 1 / (s * 2e-12)
    S11, S21 = impedance / (impedance + 100), 100 / (impedance + 100)
    return write_touchstone(Path("small.s2p"), hertz, 0.9 * np.array([[S11, S21], [S21, S11]]).T)


def _fastest_of_each(commands: dict[str, tuple[object, ...]]) -> dict[str, float]:
    """They take turns, so that a busy spell of the machine slows all alike."""
    seconds: dict[str, list[float]] = {name: [] for name in commands}
    for _ in range(_REPEATS):
        for name, words in commands.items():
            finished = whole_command(*words)
            if not finished.printed:
                raise RuntimeError(f"the command '{name}' failed")
            seconds[name].append(finished.seconds)
    return {name: min(each) for name, each in seconds.items()}


def _reading(name: str) -> str:
    path = public(name)
    ours, _ = fastest(lambda: read_data(path, ReadOptions()))
    theirs, _ = fastest(lambda: skrf.Network().read_touchstone(path))
    return f"reading {path.name}: {ours:.3f} s against {theirs:.3f} s, {ours / theirs:.2f}x"
