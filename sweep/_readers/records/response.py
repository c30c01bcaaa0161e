"""From a record's signals to samples of its response, with notes on what was found."""

from dataclasses import replace
from typing import Any

import numpy as np

from sweep._base.blas import one_blas_thread
from sweep._base.wording import counted, shortened
from sweep._data.data_set import Data, hertz
from sweep._math.arrays import RealArray
from sweep._math.errors import InputError
from sweep._math.models.record import HOLDS, ZERO_ORDER, Record
from sweep._math.records.estimate import estimate
from sweep._math.records.signals import clipped_shares, mismatches, period_of, seems_held
from sweep._math.records.values import Estimate
from sweep._options.spelling import option, quoted
from sweep._readers.records.signals import Signals
from sweep._readers.request import Request
from sweep._readers.response import RawSamples, sampled_data

_WIDE_GAP = 0.05  # of the samples; narrower gaps are those of a pulse's or a staircase's spectrum
_SAME_PERIODS = 0.25  # the most `mismatches` at a period that the user gives


def record_data(request: Request, signals: Signals) -> Data:
    if request.wants_signals:
        record = Record(signals.u, signals.y, signals.fs, "")
        return Data(request.name, np.empty(0), validation=record, record_facts={"signals": _names(signals)})
    samples, _, experiments = signals.u.shape
    request.note(
        f"a time record of {samples:,} samples at {signals.fs:.9g} Hz in {counted(experiments, 'experiment')}, "
        f"from {shortened(signals.inputs)} to {shortened(signals.outputs)}"
    )
    record = Record(signals.u, signals.y, signals.fs, hold_of(request, signals.u))
    period = _period(request, signals)
    try:
        with one_blas_thread():  # so that the samples, and with them the trial ids, are the same in every run
            found = estimate(record, period)
    except InputError as error:
        raise request.error(str(error)) from None
    facts = _facts(signals, found, period)
    _note_estimate(request, found, period)
    _note_doubts(request, signals, found, facts)
    if record.hold == ZERO_ORDER and found.pilot and found.pilot.terms_cancel(found.omega / record.fs):
        request.assume(
            "the hold's aliases cannot be computed, as with a long dead time, so the response is approximate "
            f"towards half the sample rate ({option('band')} leaves that out)"
        )
    raw = RawSamples(found.omega, found.values, np.arange(1, len(found.omega) + 1), "sample", found.std)
    return replace(sampled_data(request, raw), hold=record.hold, record_facts=facts)


def _names(signals: Signals) -> list[str]:
    return [*signals.inputs, *signals.outputs]


def hold_of(request: Request, u: RealArray) -> str:
    if hold := request.choice("hold", HOLDS):
        return hold
    if seems_held(u):
        request.assume(
            "the input is not band-limited, and is taken as held between samples "
            f"({option('hold', 'none')} changes this)"
        )
        return ZERO_ORDER
    request.assume(
        f"the input is taken as band-limited ({option('hold', ZERO_ORDER)} is for one that is held between samples)"
    )
    return "none"


def _period(request: Request, signals: Signals) -> int | None:
    if (text := request.take("period")) is None:
        return period_of(signals.u)
    if text.lower() == "off":
        return None
    samples = len(signals.u)
    if not (text.isdecimal() and 2 <= int(text) <= samples):
        raise InputError(
            f"{option('period', quoted(text))} must be off, or a whole number of samples from 2 to {samples:,}."
        )
    if 2 * int(text) <= samples and mismatches(signals.u)[int(text)] > _SAME_PERIODS:
        raise request.error(
            f"the input does not repeat after {text} samples. Correct or omit {option('period')}."
        )
    return int(text)


def _facts(signals: Signals, found: Estimate, period: int | None) -> dict[str, Any]:
    """What `sweep inspect` adds for a record."""

    def listed(values: RealArray) -> list[float]:
        return [float(f"{value:.6g}") for value in values]

    return {
        "kind": "time record",
        "signals": _names(signals),
        "record_samples": len(signals.u),
        "experiments": signals.u.shape[2],
        "sample_rate_hz": signals.fs,
        "period": period,
        "excited_band_hz": listed(found.omega[[0, -1]] / (2 * np.pi)),
        "input_offsets": listed(signals.u.mean(axis=(0, 2))),
        "output_offsets": listed(signals.y.mean(axis=(0, 2))),
        "input_clipping": listed(clipped_shares(signals.u)),
        "output_clipping": listed(clipped_shares(signals.y)),
        "snr_db": listed(np.round(-20 * np.log10(found.noise + 1e-16), 1)),
        "distortion": found.distortion,
        "feedback": found.has_feedback,
    }


def _note_estimate(request: Request, found: Estimate, period: int | None) -> None:
    if found.periods:
        request.note(
            f"{counted(found.periods, 'period')} of {period:,} samples averaged, at the excited lines"
        )
    else:
        why = "too few periods are in steady state" if period else "no period"
        request.note(f"{why}: the transient and the leakage are removed by a pilot model")
    if found.is_from_rest:
        request.assume("the input acts at the very start, so the system is taken to rest before the record")


def _note_doubts(request: Request, signals: Signals, found: Estimate, facts: dict[str, Any]) -> None:
    edges = np.array([0, *found.omega, np.pi * signals.fs])
    missing = np.bincount(np.searchsorted(found.omega, found.gaps), minlength=len(edges) - 1)
    wide = np.flatnonzero(missing > _WIDE_GAP * (len(found.omega) + len(found.gaps)))
    bands = [f"from {hertz(edges[gap])} to {hertz(edges[gap + 1])}" for gap in wide]
    if found.periods and edges[-2] < (1 - _WIDE_GAP) * edges[-1]:
        request.note(
            f"the input does not excite the band above {hertz(edges[-2])}, where the model is a guess"
        )
    if bands:
        alike = ", or cannot be told apart," * (len(signals.inputs) > 1)
        request.assume(
            f"the inputs do not excite the band{alike} {shortened(bands)}: there the model is a guess"
        )
    for name, share in zip(signals.outputs, facts["output_clipping"], strict=True):
        if share:
            request.assume(
                f"{name} seems clipped in {share:.2%} of its samples: record it with a wider range"
            )
    if found.has_feedback:
        request.assume(
            "the input follows earlier noise of the output, which suggests feedback: the response is then biased. "
            "Excite the loop periodically, or more strongly"
        )
    if found.distortion:
        request.assume(
            f"the response is not linear: distortion is {found.distortion:.1%} of the output, and the model is the "
            "best linear approximation at this amplitude"
        )
