"""A fit that takes almost no time, so that what is measured is the runner."""

import os
import time
from pathlib import Path

import numpy as np

import sweep


def write_tiny_data() -> Path:
    path = Path("tiny.csv")
    path.write_text("frequency_hz,re,im\n" + "".join(f"{k},1,{1 / k}\n" for k in range(1, 9)))
    return path


def constant(omega: np.ndarray, values: np.ndarray) -> sweep.Model:
    return sweep.PoleResidueModel(np.array([-1.0]), np.array([0.0]), values.real.mean(axis=0))


def sleepy(omega: np.ndarray, values: np.ndarray) -> sweep.Model:
    """Sleeps for as long as the file `pause` says, and logs its process, start and end in the file `fits`."""
    start = time.time()
    time.sleep(float(Path("pause").read_text()))
    with open("fits", "a") as log:
        log.write(f"{os.getpid()} {start} {time.time()}\n")
    return constant(omega, values)


def one_task(seed: int) -> float:
    """The same work with no runner: the noise, the fit and an error."""
    omega = np.linspace(0.1, 6, 8)
    values = 1 + 0.1 * np.random.default_rng(seed).standard_normal((8, 1, 1))
    return float(np.abs(constant(omega, values)(1j * omega) - values).max())
