"""A model's verdict in the user's words: the lines that `sweep fit` opens with, and the warning for a poor one."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweep._base.rows import Row, number_in, text_in
from sweep._base.wording import counted
from sweep._data.scaling import ScaledData
from sweep._explain import sampling
from sweep._explain.diagnosis import (
    delay_advice,
    delay_sentence,
    delay_subject,
    noise_sentence,
    non_causal_sentence,
    of_the_peak,
    percent,
)
from sweep._explain.extrapolation import dc_sentence
from sweep._math.contract import Task
from sweep._math.diagnosis.findings import Findings, findings_of
from sweep._math.measures.verdict import POOR, limits_of, noise_level, verdict_of
from sweep._math.models.model import Model
from sweep._math.parameters import MAX_ORDER
from sweep._math.passivity.constraints import constraint_of
from sweep._math.passivity.data_assessment import assess_data
from sweep._math.spelling import admitting, spelled
from sweep._options.spelling import option

_ROOM = 1.5
_MANY_POLES = 200
_OVERFITTED = 3.0  # err_holdout over err_rms


def is_poor(row: Row) -> bool:
    """A row that was stored without a verdict is judged by its errors."""
    if row.get("verdict"):
        return row["verdict"] == "poor"
    withheld = None if row.get("noise") else row.get("err_holdout")
    return verdict_of([float(row.get("err_rms_clean") or 0), float(withheld or 0)], False) == "poor"


@dataclass(frozen=True, eq=False)
class Judgement:
    """The sentences about one trial's row."""

    row: Row
    task: Task
    scaled: ScaledData
    early_end: str = ""  # what cut the fit short
    model: Model | None = None  # in the data's own units

    @property
    def lines(self) -> list[str]:
        """The verdict with the model's figures, and unless it is good, the cause."""
        verdict = f"The model is {self.row['verdict']}: {self._figures()}"
        cause = f"Cause: {self.row['cause']}. {self._explanation}" if self.row["cause"] else ""
        advice = "" if self._delay_flags in cause else self._advice_to_use_delays()
        return [line for line in (verdict, cause, self._in_time(), advice, self._below_the_band()) if line]

    @property
    def _poles(self) -> int:
        return int(number_in(self.row, "n_poles"))

    def _error(self, name: str) -> float:
        """0 if it was not measured."""
        return float(self.row.get(name) or 0)

    def _in_time(self) -> str:
        if self.row.get("err_simulation") is None:
            return ""
        return (
            f"It simulates the validation record with an RMS error of {100 * self._error('err_simulation'):.3g}% of "
            "the outputs' standard deviation."
        )

    def _below_the_band(self) -> str:
        """Whoever simulates a step relies on the value at 0 Hz, whatever the band."""
        truth = self.scaled.truth
        if self.model is None or truth.samples.omega[0] <= 0 or is_poor(self.row):
            return ""
        if truth.system is None:
            return dc_sentence(self.model, self.scaled.data, number_in(self.row, "dc_uncertainty"))
        error = truth.reference.error_at_zero(self.scaled.scaled(self.model))
        if not error > max(limits_of(self.task, truth).absolute, 2 * self._error("err_max")):
            return ""
        return (
            f"At 0 Hz, which is outside the band, it is off by {percent(error)} of the peak. "
            f"If that matters, let {option('band')} start at 0."
        )

    def _advice_to_use_delays(self) -> str:
        """For a plain model that spends hundreds of poles on a delay."""
        if self._poles < _MANY_POLES or self._has_sought_delays or self.scaled.truth.system is not None:
            return ""
        delay = self._findings.delay
        if not delay or delay.poles < _MANY_POLES / 2:
            return ""
        return (
            f"{delay_subject(delay, self.scaled.data)} alone takes about {delay.poles:,} poles. "
            f"Try {self._delay_flags} for a smaller model."
        )

    @property
    def _has_sought_delays(self) -> bool:
        return self.task.values.get("delay") not in (None, "off")

    @property
    def _delay_flags(self) -> str:
        return (
            option("delay", "auto")
            if "delay" in self.task.values
            else f"{option('method', 'auto')} {option('delay', 'auto')}"
        )

    @property
    def warnings(self) -> list[str]:
        """One for a poor model, or none."""
        return [f"{self.caution} {self._explanation}".rstrip()] if self.caution else []

    @property
    def caution(self) -> str:
        """That warning, without its cause."""
        if not is_poor(self.row):
            return ""
        error = self._error("err_rms_clean")
        if error > POOR:
            against = "" if error == self._error("err_rms") else " against the clean data"
            evidence = f"its RMS error{against} is {percent(error)} of the peak"
        else:
            evidence = f"between the samples its RMS error is above {percent(POOR)} of the peak"
        return f"The model is poor and must not be relied on: {evidence}."

    @property
    def _findings(self) -> Findings:
        return findings_of(self.scaled.truth.samples)

    def _figures(self) -> str:
        row = self.row
        size = counted(self._poles, "pole")
        if self.task.states != "full":
            size = counted(int(number_in(row, "n_states")), "state")
        if row.get("n_delays"):
            size += f" and {counted(int(number_in(row, 'n_delays')), 'delay')}"
        state = "stable" if row["passive"] is None else "passive" if row["passive"] else "not passive"
        largest, rms = (of_the_peak(self._error(name)) for name in ("err_max", "err_rms"))
        errors = f"Its error is at most {largest} of the peak"
        if self.scaled.truth.system is not None:
            errors += f" anywhere in the band, and {percent(self._error('err_h2_band'))} in H2 there"
        elif self.scaled.truth.interpolation:
            errors += (
                f", {rms} RMS, against the interpolant of {self.scaled.truth.interpolation.calls:,} calls"
            )
        elif row["err_holdout"] is not None:
            withheld = of_the_peak(self._error("err_holdout"))
            errors += f", {rms} RMS, and {withheld} RMS on withheld samples{self._small_values()}"
        else:
            errors += f", {rms} RMS, with no test on withheld samples{self._small_values()}"
        return f"{size}, {state if row['stable'] else 'unstable'}. {errors}."

    def _small_values(self) -> str:
        row = self.row
        data = self.scaled.data
        text = ""
        if row["err_rel"] is not None:
            subjects = ["the ports' impedances and admittances"] * bool(data.parameter and data.whole_network)
            if floor := self.task.floor:
                subjects.append(f"the entries down to {20 * math.log10(floor):.0f} dB")
            text = f"; {' and '.join(subjects) or 'the values'} are off by up to {percent(self._error('err_rel'))}"
            if count := row.get("n_left_out"):
                text += f", leaving out those that noise or rounding hides, at {count:,} of {len(data.omega):,} samples"
        if (decibels := number_in(row, "dynamic_range_db")) >= 1:
            text += f". Magnitudes are within 1 dB down to -{math.floor(decibels)} dB of the peak"
        return text

    @cached_property
    def _explanation(self) -> str:
        explain = {
            "noise": self._noise,
            "not-causal": self._not_causal,
            "delay": self._delay,
            "order": self._order,
            "passivity": self._passivity,
            "sampling": self._sampling,
        }.get(text_in(self.row, "cause"))
        with np.errstate(all="ignore"):
            return explain() if explain else ""

    def _sampling(self) -> str:
        interpolation = self.scaled.truth.interpolation
        return sampling.shortfall(interpolation) if interpolation else ""

    def _not_causal(self) -> str:
        truth = self.scaled.truth
        if truth.system is None:
            return non_causal_sentence(self._findings, self.scaled.data)
        start = "The system is unstable, so no stable model fits it."
        if not len(poles := truth.reference.unstable_poles):  # it is too large to know them
            return (
                f"{start} Try {option('method', 'bt')} {spelled('unstable', 'keep')}, which keeps its poles."
            )
        method = "" if self.task.method.takes_region else f"{option('method', 'auto')} "
        flags = method + admitting(poles * truth.frequency)
        return f"{start} Try {flags}, which admits its poles."

    def _noise(self) -> str:
        added = self.task.problem.added.rms if self.task.problem.added else 0.0
        level = noise_level(self.task, self.scaled.truth)
        # The estimate is too high where the samples are sparse, and no error on unseen samples is below the noise.
        level = max(added, min(level, self._error("err_holdout") or level))
        sentence = noise_sentence(self._findings, self.scaled.data, level, added)
        if self._findings.has_sign_jumps.any():
            return sentence
        if self.task.values.get("order") and self._error("err_holdout") > _OVERFITTED * self._error(
            "err_rms"
        ):
            return f"{sentence} This one does: try a lower {option('order')}."
        return f"{sentence} More poles will not help: average more sweeps, or {self._accepting()}."

    def _accepting(self) -> str:
        """The tolerance that this model would meet with some room."""
        tolerance = limits_of(self.task, self.scaled.truth).absolute
        if "tol" not in self.task.values:
            return "accept this model"
        if self._error("err_max") <= tolerance and self._missed_tolerance():
            has_rtol = "rtol" in self.task.values
            return (
                "accept it with " + option("rtol", f"{_ROOM * self._error('err_rel'):.2g}")
                if has_rtol
                else "accept this model"
            )
        needed = max(self._error("err_max"), self._error("err_holdout"), tolerance)
        return f"accept it with {option('tol', f'{_ROOM * needed:.2g}')}"

    def _delay(self) -> str:
        delay = self._findings.unresolved_delay
        advice = (
            "No delay that was tried fits it: sample the band more densely."
            if self._has_sought_delays
            else delay_advice(self._delay_flags)
        )
        return f"{delay_sentence(delay, self.scaled.data)} {advice}" if delay else advice

    def _passivity(self) -> str:
        cost = number_in(self.row, "passivity_cost")
        amount = f" by a factor of {float(f'{cost:.2g}'):g}" if cost >= 1.05 else ""
        sentence = f"Making the model passive raised its RMS error{amount}."
        otherwise = (
            f"{option('passivity', 'off')} keeps the accuracy, but a simulation with that model may diverge."
        )
        least = self._least_passive_error()
        if least > self._error("err_rms") / 3:
            return (
                f"{sentence} The data themselves are active, and every passive model has an RMS error of at least "
                f"{percent(least)}: {self._accepting()}. {otherwise}"
            )
        # Without a given order, the enforcement has already added the poles that help.
        more = f"Try a higher {option('order')}, or" if self.task.values.get("order") else "You may"
        return f"{sentence} {more} {self._accepting()}. {otherwise}"

    def _least_passive_error(self) -> float:
        truth = self.scaled.truth
        constraint = constraint_of(truth.network, truth.samples.values.shape) if truth.network else None
        return assess_data(truth.samples, constraint).least_rms_error if constraint else 0.0

    def _order(self) -> str:
        if self.early_end:
            return f"The fit was {self.early_end}. Give it more time."
        missed = self._missed_tolerance()
        is_overfitted = self._error("err_holdout") > _OVERFITTED * max(self._error("err_rms"), POOR / 10)
        if not missed or (is_overfitted and self.scaled.truth.system is None):
            return self._unconfirmed()
        return f"With {counted(self._poles, 'pole')} it misses {missed}. {self._cure_for_the_order()}"

    def _cure_for_the_order(self) -> str:
        higher = f"a higher {option('order')}"
        if self.task.method.needs_system:
            is_wasted = "band is ignored" in text_in(self.row, "message")
            return f"Try {spelled('band_limited', True)}, or {higher}." if is_wasted else f"Try {higher}."
        if self.task.states not in ("full", "minimal"):
            return f"Try more {option('states')}, or {option('states', 'minimal')}."
        if self.scaled.truth.system is not None and self.task.problem.system is None:  # noise was added
            return f"Try {higher}, or more {option('samples')} if the system has a resonance between them."
        if self.scaled.truth.system is not None and not self.task.method.takes_more_samples:
            return (
                f"Try {higher}; or {option('method', 'auto')}, which adds samples where the system has a resonance "
                "or a slow pole between them."
            )
        if self.row.get("real_poles") is True:
            return (
                "Real poles cannot follow a resonance or a delay: if the data have one, leave out "
                f"{option('real_poles')}. Otherwise allow {higher}, or {self._accepting()}."
            )
        delay = self._findings.delay
        if delay and delay.poles > max(self._poles, 10) and not self.row.get("n_delays"):
            subject = delay_subject(delay, self.scaled.data)
            flags = "" if self._has_sought_delays else f"{self._delay_flags}, or "
            return f"{subject} alone takes about {delay.poles:,} poles. Try {flags}{higher}."
        if self._poles >= MAX_ORDER - 1:
            return f"No model has more: fit a narrower {option('band')}."
        if self.task.method.name != "auto":
            is_relative = self._error("err_max") <= limits_of(self.task, self.scaled.truth).absolute
            flags = (
                f"{option('weight', 'relative')}, " if is_relative and "weight" in self.task.values else ""
            )
            return f"Try {flags}{higher}, or {option('method', 'auto')}."
        if self.task.values.get("order"):
            return f"Try {higher}, or leave it out."
        return f"The search ended because more poles hardly helped: {self._accepting()}."

    def _missed_tolerance(self) -> str:
        tolerances = limits_of(self.task, self.scaled.truth)
        if self._error("err_max") > tolerances.absolute:
            return f"the tolerance of {percent(tolerances.absolute)} of the peak"
        if tolerances.relative and self._error("err_rel") > tolerances.relative:
            return f"the relative tolerance of {percent(tolerances.relative)}"
        if self._error("err_h2_band") > self.task.h2_tolerance:
            return f"the limit of {percent(self.task.h2_tolerance)} on the H2 error within the band"
        return ""

    def _unconfirmed(self) -> str:
        samples = counted(len(self.scaled.data.omega), "sample")
        start = f"The {samples} do not confirm a model of {counted(self._poles, 'pole')} between them"
        if self.row["err_holdout"] is not None:
            return (
                f"{start}. Sample the band more densely, or try a lower {option('order')} or a larger "
                f"{option('tol')}."
            )
        if self.row.get("holdout"):
            return f"{start}, and no second fit could be made. Give more samples, or try a lower {option('order')}."
        return f"{start}. Leave out {option('holdout', 0)} to test it, or try a lower {option('order')}."
