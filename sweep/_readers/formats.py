"""Chooses the reader for a file."""

from pathlib import Path

import numpy as np

from sweep._data import Data
from sweep._readers.request import Request
from sweep._readers.response import Listing, sampled_data


def read_file(path: Path, request: Request) -> Data:
    from scipy.io import loadmat

    from sweep._readers.system import system_data

    if not path.is_file():
        raise request.error("no such file.")
    if path.suffix in (".npz", ".mat"):
        found = dict(np.load(path, allow_pickle=False)) if path.suffix == ".npz" else loadmat(path)
        if "A" in found:
            band = (float(found["w"].min()), float(found["w"].max())) if "w" in found else None
            return system_data(request, {role: found.get(role) for role in "ABCDE"}, lambda: band)
        frequency, values = found["fpoints"].ravel(), found["FF"].ravel()
    else:
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        frequency, values = table[:, 0], table[:, 1] + 1j * table[:, 2]
    omega = frequency * request.frequency_factor("Hz")
    return sampled_data(request, Listing(omega, values.reshape(-1, 1, 1), np.arange(len(omega)) + 1))
