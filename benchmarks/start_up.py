"""What a whole command costs apart from its search: the start of Python, imports, reading, writing and the exit."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import skrf

from benchmarks.commands import SCIKIT_RF, SWEEP_FIT, Command, in_turns
from benchmarks.measure import LAST_RELEASE, checkout, fastest, public, verdict
from benchmarks.synthetic import write_touchstone
from sweep._options.reading import ReadOptions
from sweep._readers import read_data

_REPEATS = 9
_ONLY_READING = """
import sys, skrf
from skrf.vectorFitting import VectorFitting
skrf.Network().read_touchstone(sys.argv[1])
print('{"done": true}')
"""
_ONLY_NUMPY = """
import numpy
print('{"done": true}')
"""
_LARGE_FILES = ("components/inductor_q.s2p", "channels/ck_backplane_32dB.s4p")


def beside_scikit_rf() -> Iterator[str]:
    """Whole commands on a file whose fit takes milliseconds, with warm bytecode; then reading large files."""
    path = _small_file()
    ours = (*SWEEP_FIT, path, "--out", "model.npz")
    seconds = _fastest_of_each(
        {
            "default": ours,
            "default peer": (*SCIKIT_RF, path),
            "order": (*ours, "--method", "vf", "--order", 4),
            "order peer": (*SCIKIT_RF, path, 4),
            "reading": (sys.executable, "-c", _ONLY_READING, path),
            "numpy": (sys.executable, "-c", _ONLY_NUMPY),
        }
    )
    for title, own, peer in (
        ("default fit, beside auto_fit and passivity_enforce", "default", "default peer"),
        ("vector fit of order 4, on both sides", "order", "order peer"),
        ("default fit, beside only importing scikit-rf and reading", "default", "reading"),
    ):
        ratio = seconds[own] / seconds[peer]
        yield f"{title}: {seconds[own]:.2f} s against {seconds[peer]:.2f} s, {ratio:.2f}x: {verdict(ratio <= 1)}"
    yield f"the floor of both, starting Python and importing NumPy: {seconds['numpy']:.2f} s"
    if release := checkout(LAST_RELEASE):
        now, before = in_turns(Command(ours), Command(ours, root=release), repeats=_REPEATS)
        yield f"default fit, beside the last release: {now.seconds:.2f} s against {before.seconds:.2f} s"
    yield from map(_reading, _LARGE_FILES)


def _small_file() -> Path:
    """A series RLC between two ports."""
    hertz = np.linspace(1e8, 2e9, 40)
    s = 2j * np.pi * hertz
    impedance = 5 + s * 1e-8 + 1 / (s * 2e-12)
    S11, S21 = impedance / (impedance + 100), 100 / (impedance + 100)
    return write_touchstone(Path("small.s2p"), hertz, 0.9 * np.array([[S11, S21], [S21, S11]]).T)


def _fastest_of_each(commands: dict[str, tuple[object, ...]]) -> dict[str, float]:
    runs = dict(zip(commands, in_turns(*map(Command, commands.values()), repeats=_REPEATS), strict=True))
    if failed := [name for name, run in runs.items() if not run.printed]:
        raise RuntimeError(f"the command '{failed[0]}' failed")
    return {name: run.seconds for name, run in runs.items()}


def _reading(name: str) -> str:
    path = public(name)
    ours, _ = fastest(lambda: read_data(path, ReadOptions()))
    theirs, _ = fastest(lambda: skrf.Network().read_touchstone(path))
    return f"reading {path.name}: {ours:.3f} s against {theirs:.3f} s, {ours / theirs:.2f}x"
