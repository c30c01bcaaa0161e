"""The findings on a data set in the user's words: what each is, how large, and the flag that helps."""

import math
from collections.abc import Callable

import numpy as np

from sweep._base.rows import Cell, Row
from sweep._base.wording import counted, with_prefix
from sweep._data.data_set import Data
from sweep._data.network_parameters import as_scattering
from sweep._data.scaling import scaled_problem
from sweep._math.arrays import Array
from sweep._math.diagnosis.delay import Delay
from sweep._math.diagnosis.findings import Findings, findings_of
from sweep._math.diagnosis.ieee370 import quality_metrics
from sweep._math.fitting.noise import noise_of
from sweep._math.models.model import Model
from sweep._math.models.samples import Samples
from sweep._math.spelling import alpha_admitting
from sweep._options.spelling import option

_NOTABLE_NOISE = 2.5e-4  # its peaks reach the default tolerance
_MOST_DELAYS = 16
_MOST_ENTRIES = 4
_ROUNDING = 1e-6
_NEARLY_PASSIVE = 1.01

MayHelp = Callable[..., bool]  # of changed options; false if a trial has shown that they do not help


def percent(share: float) -> str:
    """Two digits, and an exponent only where decimals would be hard to count."""
    value = 100 * share
    return f"{value:.0f}%" if 10 <= value < 1e6 else f"{value:.2g}%"


def of_the_peak(size: float) -> str:
    return f"{percent(size)} ({round(20 * math.log10(size))} dB)" if 0 < size < math.inf else percent(size)


def noise_sentence(findings: Findings, data: Data, level: float, added: float = 0.0) -> str:
    if findings.has_sign_jumps.any():
        return (
            f"The sign of {_entry_names(findings.has_sign_jumps, data)} jumps from sample to sample, as after a "
            f"calibration that takes the wrong square root. Mend the file, or fit another entry with {option('entry')}."
        )
    outliers = int(noise_of(findings.samples).outliers.sum())
    sentence = f"The data have noise of {of_the_peak(level)} of the peak, as an RMS"
    if added:
        sentence += f", with the {percent(added)} that {option('noise')} added"
    elif outliers:
        sentence += f", with {counted(outliers, 'outlier')}"
    return f"{sentence}, and no model should follow it."


def non_causal_sentence(findings: Findings, data: Data, may_help: MayHelp = lambda **changes: True) -> str:
    part = findings.non_causal
    share = part.rms / math.sqrt(np.mean(np.abs(findings.samples.values) ** 2))
    reason = reason_of(findings, data)
    sentence = "The data are not causal, so no stable model fits them"
    if reason == "de-embedding":
        sentence += " closely"
    if share:
        where = f", mostly in {_entry_names(part.by_entry, data)}" if part.by_entry.size > 1 else ""
        sentence += f": at least {percent(share)} of their RMS value comes before t = 0{where}"
    return (
        f"{sentence}. {_REASONS[reason](findings, data, may_help) or _de_embedding(findings, data, may_help)}"
    )


def reason_of(findings: Findings, data: Data) -> str:
    """The likely one, for data that are not causal."""
    may_be_mirrored = data.parameter != "s" or findings.has_opposite_sign
    if not (may_be_mirrored and findings.is_not_causal):
        return "de-embedding"
    if _has_sound_scattering(data):
        return "conversion"
    if findings.has_opposite_sign:
        return "phase-sign"
    return "unstable" if len(findings.unstable_poles) else "de-embedding"


def _has_sound_scattering(data: Data) -> bool:
    """Whether Y- or Z-parameters with reference impedances, as from a Touchstone file, are passive and causal as S."""
    if data.parameter not in ("y", "z") or not (data.whole_network and data.z0):
        return False
    scattering = as_scattering(data, data.response)
    if (
        not np.isfinite(scattering).all()
        or np.linalg.norm(scattering, 2, axis=(1, 2)).max() > _NEARLY_PASSIVE
    ):
        return False
    return not Findings(Samples(data.omega / data.frequency_scale, scattering)).is_not_causal


def _conversion(findings: Findings, data: Data, may_help: MayHelp) -> str:
    finding = (
        f"Their S-parameters are causal, so the conversion to {data.parameter.upper()} has magnified a small error "
        "of the solver or the calibration"
    )
    return f"{finding}: try {option('parameter', 's')}." if may_help(parameter="s") else f"{finding}."


def _opposite_sign(findings: Findings, data: Data, may_help: MayHelp) -> str:
    if not may_help(phase_sign="negative"):
        return ""
    advice = (
        "Their complex conjugate is causal, so the phase has the opposite sign: try "
        f"{option('phase_sign', 'negative')}."
    )
    if data.parameter or not len(findings.unstable_poles):
        return advice
    # Mirroring every pole is the same as conjugating the data, so the samples cannot tell.
    return f"{advice} If the plant is in fact unstable, try {option('alpha', alpha_for(findings, data))}."


def _unstable_plant(findings: Findings, data: Data, may_help: MayHelp) -> str:
    alpha = alpha_for(findings, data)
    cure = f": try {option('alpha', alpha)}" if may_help(alpha=alpha) else ""
    return f"They are those of {unstable_plant(findings, data)}{cure}."


def unstable_plant(findings: Findings, data: Data) -> str:
    poles = findings.unstable_poles * data.frequency_scale
    places = " and ".join(
        f"{pole.real:.3g} +/- {pole.imag:.3g}j" if pole.imag else f"{pole.real:.3g}"
        for pole in poles[poles.imag >= 0]
    )
    return f"an unstable plant, with {'a pole' if len(poles) == 1 else 'poles'} at {places} rad/s"


def alpha_for(findings: Findings, data: Data) -> str:
    return alpha_admitting(findings.unstable_poles * data.frequency_scale)


def _de_embedding(findings: Findings, data: Data, may_help: MayHelp) -> str:
    reason = (
        "Likely reasons are calibration or de-embedding that removed too much, and a solver's material model"
        if data.parameter
        else "Likely reasons are a delay that was over-compensated, smoothing, and drift during the sweep"
    )
    if end := findings.causal_band_end:
        band = "0:" + with_prefix(end * data.frequency_scale / (2 * math.pi), "Hz", lowest=0).replace(" ", "")
        if may_help(band=band):
            return f"{reason}. The lower frequencies are much less affected: try {option('band', band)}."
    return f"{reason}. Only better data can mend that."


_REASONS = {
    "phase-sign": _opposite_sign,
    "conversion": _conversion,
    "unstable": _unstable_plant,
    "de-embedding": _de_embedding,
}


def complex_value_at_zero(data: Data, least: float) -> str:
    """If its imaginary part is above this share of the peak."""
    share = np.abs(data.response[0].imag).max() / data.peak if data.omega[0] == 0 else 0.0
    if share <= max(least, _ROUNDING):
        return ""
    return (
        f"The sample at 0 Hz has an imaginary part of {percent(share)} of the peak, which no real system has, "
        "so the model misses that sample."
    )


def delay_advice(options: str) -> str:
    return f"Try {options}, or sample the band more densely."


def delay_sentence(delay: Delay, data: Data) -> str:
    return (
        f"{delay_subject(delay, data)} is too long for plain poles at this sampling: it takes about "
        f"{delay.poles:,} poles, and turns the phase by up to {360 * delay.turns_per_sample:.0f} degrees between "
        f"two of the {len(data.omega):,} samples."
    )


def listed_delays(model: Model) -> list[str]:
    """One line with the delays of a model, or none."""
    if not len(model.delays):
        return []
    delays = model.delays[:_MOST_DELAYS].tolist()
    shown = [f"{delay:.4g} s" if delay >= 0.1 else with_prefix(delay, "s", digits=4) for delay in delays]
    rest = len(model.delays) - len(shown)
    return [f"Delays: {', '.join(shown)}{f' and {rest} more' if rest else ''}."]


def delay_subject(delay: Delay, data: Data) -> str:
    where = f" in {_entry_name(delay.entry, data)}" if data.response[0].size > 1 else ""
    return f"The delay of {with_prefix(delay.time / data.frequency_scale, 's', highest=0)}{where}"


def inspected(data: Data) -> tuple[Row, list[str]]:
    """The figures and sentences that `sweep inspect` adds. A system is exact, and needs no diagnosis."""
    if data.system is not None:
        return {}, []
    with np.errstate(all="ignore"):
        findings = findings_of(scaled_problem(data).samples)
        delay = findings.unresolved_delay
        sentences = []
        if findings.noise > _NOTABLE_NOISE:
            sentences.append(noise_sentence(findings, data, findings.noise))
        if findings.is_not_causal:
            sentences.append(non_causal_sentence(findings, data))
        if delay:
            sentences.append(f"{delay_sentence(delay, data)} {delay_advice(option('delay', 'auto'))}")
        return {
            "noise_rms": findings.noise or None,
            "non_causal_rms": findings.non_causal.rms if findings.is_not_causal else None,
            "non_causal_reason": reason_of(findings, data) if findings.is_not_causal else None,
            "unresolved_delay_s": delay.time / data.frequency_scale if delay else None,
            **_ieee370(data),
        }, sentences


def _ieee370(data: Data) -> dict[str, Cell]:
    outputs, inputs = data.response.shape[1:]
    if not (data.parameter and data.whole_network and outputs == inputs):
        return {}
    scattering = as_scattering(data, data.response)
    if np.isnan(scattering).any():  # an active network can lack S-parameters at a sample
        return {}
    fields: dict[str, Cell] = {}
    for name, metric in quality_metrics(scattering).items():
        fields[f"ieee370_{name}"] = metric.percent
        fields[f"ieee370_{name}_grade"] = metric.grade
    return fields


def _entry_names(sizes: Array, data: Data) -> str:
    """Those of at least half the largest size, from the largest down."""
    order = np.argsort(-sizes.astype(float), axis=None, kind="stable")
    large = [int(index) for index in order if sizes.flat[index] >= sizes.max() / 2]
    names = [_entry_name(divmod(index, sizes.shape[1]), data) for index in large[:_MOST_ENTRIES]]
    if len(large) > len(names):
        names.append(f"{len(large) - len(names)} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _entry_name(entry: tuple[int, int], data: Data) -> str:
    row, column = entry
    if data.response[0].size == 1:
        return "the response"
    separator = "," if max(data.response.shape[1:]) > 9 or not data.parameter else ""
    return f"{data.parameter.upper() or 'entry '}{row + 1}{separator}{column + 1}"
