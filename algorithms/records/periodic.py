"""The response from a periodic record. In steady state it has no leakage, and each excited line gives a value."""

from dataclasses import replace

import numpy as np

from ..arrays import RealArray
from ..errors import InputError
from .any_input import from_pilot
from .pilot import has_many_lines, pilot_of, refitted
from .residual_tests import NEGLIGIBLE
from .signals import unsettled_periods
from .spectra import Spectra, lines_of, local_mean, power_of
from .values import COHERENT, FEWEST_VALUES, Estimate, inverse_of, std_of

_EXCITED = 1e-4  # of the strongest line's power
_MOST_LINES = 10_000  # that each give a value; a fit of more would be slow
_SILENT = 1e-6  # likewise; what the output has at such a line does not come from the input


def periodic_estimate(u: RealArray, y: RealArray, is_held: bool) -> Estimate | None:
    """The signals have the shape (periods, period, channels, experiments). None if too few periods are settled."""
    inputs, experiments = u.shape[2:]
    freedom = experiments - inputs
    skipped = unsettled_periods(y)
    # Spare experiments show in σ what is left of a transient.
    if freedom <= 0 and (skipped > len(y) / 4 or len(y) < 2):
        return None
    u, y, periods = u[skipped:], y[skipped:], len(y) - skipped
    spectra = Spectra.of(u.mean(axis=0), y.mean(axis=0))
    power = power_of(spectra.U).sum(axis=1)
    scatter_u, scatter_y = (lines_of(each - each.mean(axis=0), 1) for each in (u, y))
    repeats = max(periods - 1, 1)
    input_noise = np.median(power_of(scatter_u).mean(axis=0).sum(axis=1)) / repeats if len(power) else 0
    is_excited = power > max(_EXCITED * power.max(initial=0), COHERENT**2 * input_noise)
    if is_excited.sum() < FEWEST_VALUES:
        raise InputError(
            f"the periodic input excites only {is_excited.sum()} line(s). Use a multisine, a chirp or noise."
        )
    lines = spectra.at(is_excited)
    inverse, is_distinct = inverse_of(lines.U @ lines.U.conj().mT)
    if is_distinct.mean() < 0.5:  # it takes several lines to tell the inputs apart
        return replace(from_pilot(lines, False, is_held)[0], periods=periods)
    values = lines.Y @ lines.U.conj().mT @ inverse

    # The variance of the mean over the periods. A noisy input counts as far as the output does not follow it.
    scatter_y[:, is_excited] -= values @ scatter_u[:, is_excited]
    noise = power_of(scatter_y).mean(axis=0) / repeats
    variance = local_mean(noise[is_excited], experiments * repeats)
    # Distortion repeats with the period. It shows between the experiments, and at the lines that are not excited.
    total = np.where((power < _SILENT * power.max())[:, None], power_of(spectra.Y), noise)
    if freedom > 0:
        total[is_excited] = power_of(lines.Y - values @ lines.U) * experiments / freedom
        variance = np.maximum(variance, local_mean(total[is_excited], freedom))
    signal, noise, total = (each.sum(axis=0) for each in (power_of(spectra.Y), noise, total))
    distortion = float(np.sqrt(np.where(total > 2 * noise, (total - noise) / signal, 0).max()))

    found = Estimate(
        lines.omega,
        values,
        std_of(variance, inverse),
        np.sqrt((periods * noise if periods > 1 else total) / signal),
        periods=periods,
        distortion=distortion if periods > 1 and distortion > NEGLIGIBLE else 0.0,
    )
    if len(lines.omega) > _MOST_LINES:
        averaged = from_pilot(lines, False, is_held)[0]
        return replace(averaged, noise=found.noise, periods=periods, distortion=found.distortion)
    if is_held:
        pilot = pilot_of(lines, False)
        found = found.behind_hold(refitted(pilot, lines) if has_many_lines(lines) else pilot)
    return found.where(is_distinct)
