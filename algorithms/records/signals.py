"""What the signals show by themselves. They have the shape (samples, channels, experiments)."""

import numpy as np

from ..arrays import RealArray

_REPEATS = 1e-3  # of the input's power: periods that differ by 4.5% RMS are still the same
_SHORTEST_PERIOD = 8
_UNSETTLED = 1.3  # times the power of the noise, beyond the scatter of that estimate
_LEAD_IN = 8  # samples before an event, with fewer of which it cannot be told from an initial state
_CLIPPED = 10  # samples at an extreme, and at least 5 times as many as at the next value


def mismatches(u: RealArray) -> RealArray:
    """Σ (u[k + L] − u[k])² / Σ (u[k + L]² + u[k]²) for each lag L: 0 at a period, and near 1 for noise."""
    u = (u - u.mean(axis=0)) / u.std(axis=(0, 2))[:, None]
    power = sum(np.abs(np.fft.rfft(each, 2 * len(u))) ** 2 for each in u.reshape(len(u), -1).T)
    energy = np.sum(u**2, axis=(1, 2))
    overlapping = (np.cumsum(energy) + np.cumsum(energy[::-1]))[::-1]
    return np.asarray(1 - 2 * np.fft.irfft(power)[: len(u)] / (overlapping + 1e-12 * overlapping[0]))


def period_of(u: RealArray) -> int | None:
    """In samples, if the input has at least two whole periods."""
    mismatch = mismatches(u)[: len(u) // 2 + 1]
    # A slow signal resembles itself at short lags, too.
    mismatch[~np.logical_or.accumulate(mismatch > 0.5)] = np.inf
    if mismatch.min() > _REPEATS:
        return None
    period = int(np.argmax(mismatch <= 2 * max(mismatch.min(), 1e-12)))
    return period + int(mismatch[period : period + period // 4 + 1].argmin())


def in_periods(signal: RealArray, period: int) -> RealArray:
    """The last whole periods, of shape (periods, period, channels, experiments)."""
    return signal[len(signal) % period :].reshape(-1, period, *signal.shape[1:])


def unsettled_periods(y: RealArray) -> int:
    """How many of the first periods hold a transient: a difference from the next one that dies away."""
    size = y.std(axis=(0, 1, 3))[:, None]
    if len(y) < 2 or y.shape[1] < _SHORTEST_PERIOD:
        return 0
    differences = np.diff(y, axis=0) / size
    quarters = [np.mean(part**2, axis=(1, 2, 3)) for part in np.array_split(differences, 4, axis=1)]
    noise = max(quarters[-1][-1], 1e-20)
    # The logarithm of a ratio of two variances, each from n values, scatters by 2 / √n.
    limit = _UNSETTLED * np.exp(3 * 2 / np.sqrt(y[0].size / 4)) * noise
    return int(np.argmin(np.append(quarters[0] > limit, False)))


def with_rest_before(u: RealArray, y: RealArray, given: RealArray) -> tuple[RealArray, RealArray] | None:
    """A step or a hit at the very start is only of use if the system rested before. None for any other input.

    `given` is the input with its offset.
    """
    changes = np.sum(np.diff(u, axis=0) ** 2, axis=(1, 2))
    is_early = changes[:_LEAD_IN].sum() > 0.01 * changes.sum()
    if not is_early or changes[: len(u) // 8].sum() < 0.9 * changes.sum():
        return None
    # After a hit, which may be at the first sample, the signals return to their levels at rest.
    is_hit = np.abs(given[-1]).max() < 0.5 * np.abs(given).max()
    places = np.zeros(len(u) // 4, int)
    u, y = (
        np.insert(each, places, np.median(each, axis=0) if is_hit else each[0], axis=0) for each in (u, y)
    )
    return u, y


def seems_held(u: RealArray) -> bool:
    """Whether an input is a staircase, jumps, or has power right up to half the sample rate, as no filtered one has."""
    steps = np.abs(np.diff(u, axis=0))
    moves = steps.max(axis=1) > 0
    has_jumps = (steps.max(axis=(0, 2)) > 0.9 * np.ptp(u, axis=0).max(axis=1)).all()
    if has_jumps or np.sum(moves[1:] & moves[:-1]) < moves.sum() / 2:
        return True
    window = np.hanning(len(u) + 2)[1:-1, None, None]
    power = np.sum(np.abs(np.fft.rfft((u - u.mean(axis=0)) * window, axis=0)) ** 2, axis=2)
    # The hold's own images lie beyond the top 2%. An anti-alias filter takes far more than 10 dB there.
    return bool((power[-max(len(power) // 50, 4) :].mean(axis=0) > 0.1 * power.mean(axis=0)).all())


def clipped_shares(signal: RealArray) -> RealArray:
    """For each channel, the share of the samples that pile up at its largest or smallest value.

    A signal of a few levels is no clipped one, and nor is one that rests at an extreme in a single stretch.
    """
    shares = np.zeros(signal.shape[1])
    for channel, values in enumerate(signal.transpose(1, 2, 0)):
        levels, counts = np.unique(values, return_counts=True)
        for end, inner in ((0, 1), (-1, -2)) if len(levels) > _CLIPPED else ():
            visits = np.count_nonzero(np.diff(values == levels[end], axis=1), axis=1).max() / 2
            if counts[end] >= max(_CLIPPED, 5 * counts[inner]) and visits > 1:
                shares[channel] += counts[end] / values.size
    return shares
