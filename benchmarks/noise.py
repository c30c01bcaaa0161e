"""The default fit under noise: against the Cramér–Rao limit, and on measurements that it has not seen."""

from collections.abc import Iterator
from itertools import product

import numpy as np

import sweep
from benchmarks.measure import public, verdict
from sweep._data.data_set import Data
from sweep._options.reading import ReadOptions
from sweep._readers import read_data
from tests.plants import NOISES, over_the_limit, random_plant, with_noise

_SEEDS = range(1000, 1040)
_FIXED_ORDERS = {
    "bode.csv": range(2, 21, 2),
    "piezo.txt": range(20, 81, 6),
    "beam.uff": range(12, 45, 2),
    "ring_noisy.s2p": range(2, 11, 2),
}


def beside_the_limit() -> Iterator[str]:
    """40 random plants a line (target: a median of 1.25 times the limit, none beyond 2.5, the true order in 95%)"""
    for ports, kind, is_given in product((1, 3), NOISES, (False, True)):
        ratios, right = [], 0
        for seed in _SEEDS:
            plant = random_plant(seed, ports)
            values, std = with_noise(plant.clean, kind, seed)
            model = sweep.fit((plant.hertz, values), order=plant.order if is_given else None, holdout=0).model
            ratios.append(over_the_limit(model, plant, std))
            right += len(model.poles) == plant.order
        is_met = np.median(ratios) <= 1.25 and max(ratios) <= 2.5 and right >= 0.95 * len(_SEEDS)
        yield (
            f"{ports} × {ports}, {kind}, {'with' if is_given else 'without'} --order: median {np.median(ratios):.2f}, "
            f"worst {max(ratios):.2f}, true order in {right} of {len(_SEEDS)}; {verdict(bool(is_met))}"
        )


def withheld() -> Iterator[str]:
    """each fifth of the samples withheld in turn (target: 1.3 times the error of the best fixed order)"""
    for name, orders in _FIXED_ORDERS.items():
        data = read_data(public("measured") / name, ReadOptions())
        default = np.array([_withheld_error(data, fifth) for fifth in range(5)])
        for method in ("auto", "vf"):
            best = [
                min(_withheld_error(data, fifth, method, order) for order in orders) for fifth in range(5)
            ]
            ratios = default / best
            listed = ", ".join(f"{ratio:.2f}" for ratio in ratios)
            yield f"{name}, over the best order of {method}: {listed}; {verdict(bool(ratios.max() <= 1.3))}"


def _withheld_error(data: Data, fifth: int, method: str = "auto", order: int | None = None) -> float:
    held = np.arange(len(data.omega)) % 5 == fifth
    held[[0, -1]] = False
    seen = data.omega[~held] / (2 * np.pi), data.response[~held]
    model = sweep.fit(seen, method, order=order, holdout=0).model
    return float(np.sqrt(np.mean(np.abs(model(1j * data.omega[held]) - data.response[held]) ** 2)))
