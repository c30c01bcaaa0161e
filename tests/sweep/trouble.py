"""Methods for the tests to sweep. Each test copies this file into its working folder."""

import ctypes
import os
import signal
import time
from pathlib import Path

import numpy as np

import sweep

MENDED = Path(__file__).with_name("mended")
HOLD = Path(__file__).with_name("hold")
calls = []


def mean(omega, values, *, order: int, pause: float = 0.0):
    """A quick model that depends on the order and on every sample. It logs each call if asked to."""
    time.sleep(pause)
    calls.append(None)
    # While this file exists a process stops after 40 fits, so that a test can break a run before it ends.
    while pause and len(calls) > 40 and HOLD.exists():
        time.sleep(0.05)
    if log := os.environ.get("TROUBLE_LOG"):
        with open(log, "a") as file:
            file.write(f"{time.time()}\n")
    residue = values.real.mean(axis=0)
    return sweep.PoleResidueModel([-order], [residue], 0 * residue)


def bulky(omega, values):
    """A model of 8 kB that does not compress."""
    poles, residues = np.random.default_rng(int(1e9 * abs(values.flat[0]))).random((2, 500))
    return sweep.PoleResidueModel(-poles, residues, 0)


def talkative(omega, values, *, order: int):
    print("fitting", flush=True)
    return mean(omega, values, order=order)


def faulty(omega, values, *, order: int, fault: str):
    """Like `mean`, but order 3 goes wrong until a file named `mended` appears."""
    if order == 3 and not MENDED.exists():
        if fault == "raise":
            raise ZeroDivisionError("=<script>no good</script>")
        if fault == "segfault":
            ctypes.string_at(0)
        if fault == "exit":
            os._exit(7)
        if fault == "hang":
            ctypes.PyDLL(None).sleep(600)  # native, and holding the interpreter's lock
        if fault == "memory":
            hoard = []
            while len(hoard) < 60:
                hoard.append(np.ones(2_000_000))
                time.sleep(0.02)
        if fault == "worker":
            os.kill(os.getppid(), signal.SIGKILL)
        if fault == "holdout" and len(omega) < 200:
            os.abort()
    return mean(omega, values, order=order)
