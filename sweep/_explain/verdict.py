"""A model's verdict in the user's words: the lines that `sweep fit` opens with, and the warning for a poor one."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweep._base.rows import Row, number_in
from sweep._base.wording import counted
from sweep._data.data_set import hertz
from sweep._data.scaling import ScaledData
from sweep._explain.causes import Cause
from sweep._explain.cures import Cures, Refit
from sweep._explain.diagnosis import complex_value_at_zero, of_the_peak, percent
from sweep._explain.extrapolation import dc_sentence
from sweep._explain.transient import need_of_delays
from sweep._math.contract import Task
from sweep._math.measures.verdict import POOR, limits_of, verdict_of
from sweep._math.models.model import Model
from sweep._options.spelling import option

_WRONG_LOSS = 0.1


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
    refit: Refit | None = None  # to try advice with

    @property
    def lines(self) -> list[str]:
        """The verdict with the model's figures, and unless it is good, the cause."""
        verdict = f"The model is {self.row['verdict']}: {self._figures()}"
        cause = f"Cause: {self.row['cause']}. {self._cause.explanation}" if self.row["cause"] else ""
        with np.errstate(all="ignore"):
            remarks = (self._cause.hidden_instability(), self._advice_to_use_delays(), self._at_zero())
        lines = (
            verdict,
            cause,
            *self._cause.cures.confirmed,
            self._in_time(),
            self._losses(),
            *remarks,
            self._below_the_band(),
        )
        return [line for line in lines if line]

    @cached_property
    def _cause(self) -> Cause:
        return Cause(self.row, self.task, self.scaled, self.early_end, Cures(self.row, self.refit))

    def _at_zero(self) -> str:
        """If the model's largest error is that of a complex sample there."""
        is_computed = self.scaled.truth.is_computed
        return "" if is_computed else complex_value_at_zero(self.scaled.data, self._error("err_max") / 2)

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

    def _losses(self) -> str:
        """A part's losses are so small a share of its impedance that they can be wrong within the tolerance."""
        truth = self.scaled.truth
        if self.model is None or truth.is_computed or is_poor(self.row):
            return ""
        readings = truth.readings(None)
        if not readings.is_two_terminal:
            return ""
        errors = readings.loss_errors(self.scaled.scaled(self.model)(1j * truth.samples.omega))
        if not errors.max() > _WRONG_LOSS:
            return ""
        return (
            f"Its losses, which give the ESR and Q, are off by up to {percent(errors.max())}, at "
            f"{hertz(self.scaled.data.omega[errors.argmax()])}."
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
        cause, data = self._cause, self.scaled.data
        if cause.has_sought_delays and not self.row.get("n_delays"):
            return "The model has no delays, because none that were found made it clearly smaller or more accurate."
        if cause.delay_flags in cause.explanation or not (finding := cause.poles_for_a_delay()):
            return ""
        is_circuit = data.parameter and data.whole_network
        transient = need_of_delays(self.model, data) if self.model and is_circuit else ""
        return " ".join(filter(None, (finding, transient, f"Try {cause.delay_flags} for a smaller model.")))

    @property
    def warnings(self) -> list[str]:
        """One for a poor model, or none."""
        return [f"{self.caution} {self._cause.explanation}".rstrip()] if self.caution else []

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
