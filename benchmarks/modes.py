"""Modes: beside sdypy-EMA on a measured beam, and the coverage of their intervals on a known structure."""

import contextlib
import io
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import sweep
from benchmarks.measure import fastest, public, verdict
from sweep._math.arrays import ComplexArray, RealArray
from sweep._options.reading import ReadOptions
from sweep._readers import read_data

_BEAM_PEAKS_HZ = [52, 142, 279, 460, 687, 958]  # read off the response, since the peer needs its modes picked
_LOWEST_HZ = 10

HERTZ = np.linspace(5, 200, 200)
MODES_HZ = np.array([31.0, 87.3, 152.6])
DAMPING = np.array([0.02, 0.008, 0.012])
_SHAPES = np.array([[1.0, 0.6], [-0.5, 0.4], [0.2, -0.3]])
_SEEDS = 500


def structure() -> ComplexArray:
    """Three modes at two points, with a peak near 1. The second is 1.4 samples wide."""
    ratio = HERTZ[:, None] / MODES_HZ
    return (2 * DAMPING / (1 - ratio**2 + 2j * DAMPING * ratio) @ _SHAPES)[:, :, None]


def _gaussian(like: ComplexArray, rng: np.random.Generator) -> ComplexArray:
    return (rng.standard_normal(like.shape) + 1j * rng.standard_normal(like.shape)) / np.sqrt(2)


NOISES: dict[str, Callable[[ComplexArray, np.random.Generator], ComplexArray]] = {
    "even": lambda H, rng: H + 0.005 * _gaussian(H, rng),
    "proportional": lambda H, rng: H * (1 + 0.02 * _gaussian(H, rng)),
    "mixed": lambda H, rng: H + (0.001 + 0.02 * np.abs(H)) * _gaussian(H, rng),
    "shared by the outputs": lambda H, rng: H * (1 + 0.02 * _gaussian(H[:, :1], rng)),
    "mostly in phase": lambda H, rng: (
        H * np.exp(_gaussian(H, rng).real / 200 + 1j * _gaussian(H, rng).real / 40)
    ),
}


def standardized_errors(noise: str, seeds: int, **options: Any) -> tuple[RealArray, int]:
    """Errors over standard errors, and the number of other modes that were significant.

    The errors have the shape (seeds, modes, 2), for frequency and damping, and are infinite where a mode was missed.
    """
    errors = np.full((seeds, len(MODES_HZ), 2), np.inf)
    others = 0
    for seed in range(seeds):
        values = NOISES[noise](structure(), np.random.default_rng(seed))
        modes = sweep.fit((HERTZ, values), **options).modes().query("significant")
        others += len(modes)
        for number, truth in enumerate(zip(MODES_HZ, DAMPING, strict=True)):
            near = modes[abs(modes.frequency_hz - truth[0]) < 1]
            if len(near) == 1:
                others -= 1
                estimate = near[["frequency_hz", "damping_ratio"]].to_numpy()
                errors[seed, number] = (estimate - truth) / near[["frequency_std", "damping_std"]].to_numpy()
    return errors, others


def coverage() -> Iterator[str]:
    """How often the 95% intervals of three modes' frequencies and damping hold the truth, over 500 seeds."""
    cases: list[tuple[str, dict[str, Any]]] = [(noise, {"method": "auto"}) for noise in NOISES]
    cases += [(noise, {"method": "vf", "order": 6}) for noise in ("even", "proportional")]
    for noise, options in cases:
        errors, others = standardized_errors(noise, _SEEDS, **options)
        rates = np.mean(np.abs(errors) <= 1.96, axis=0)
        missed = np.isinf(errors[:, :, 0]).sum()
        yield (
            f"{options['method']}, noise {noise}: {rates.min():.1%} to {rates.max():.1%} "
            f"({verdict(rates.min() >= 0.9 and rates.max() <= 0.98)}); {missed} modes missed, {others} false"
        )


def _peer_modes(hertz: RealArray, values: ComplexArray) -> tuple[RealArray, RealArray]:
    from sdypy import EMA

    with contextlib.redirect_stderr(io.StringIO()):
        model = EMA.Model(
            values.T, hertz, lower=_LOWEST_HZ, upper=hertz[-1], pol_order_high=60, frf_form="accelerance"
        )
        model.get_poles(method="lscf", show_progress=False)
        model.select_closest_poles(_BEAM_PEAKS_HZ)
        model.get_constants()
    return np.array(model.nat_freq), np.array(model.nat_xi)


def beside_sdypy() -> Iterator[str]:
    """The modes of a measured beam, from arrays to shapes, beside sdypy-EMA's LSCF of order 60."""
    data = read_data(public("measured/beam.uff"), ReadOptions())
    hertz = data.omega / (2 * np.pi)
    in_band = hertz > _LOWEST_HZ - 0.5
    peer_seconds, (peer_hertz, peer_damping) = fastest(lambda: _peer_modes(hertz, data.response[:, 0]), 3)
    seconds, modes = fastest(lambda: sweep.fit((hertz[in_band], data.response[in_band])).modes(), 3)
    modes = modes.query("significant")
    yield f"{seconds:.2f} s against {peer_seconds:.2f} s, a ratio of {seconds / peer_seconds:.2f}"
    yield f"{len(modes)} significant modes; the peer was told where its {len(peer_hertz)} are"
    for frequency, damping in zip(peer_hertz, peer_damping, strict=True):
        own = modes.iloc[np.argmin(np.abs(modes.frequency_hz - frequency))]
        shift = own.frequency_hz / frequency - 1
        ratio = own.damping_ratio / damping
        yield (
            f"{own.frequency_hz:.4f} ± {own.frequency_std:.4f} Hz against {frequency:.4f}; damping "
            f"{own.damping_ratio:.2e} ± {own.damping_std:.1e} against {damping:.2e} "
            f"({verdict(abs(shift) <= 5e-4 and abs(ratio - 1) <= 0.2)})"
        )
