"""Why a model is not good, and what helps. No advice is given that a trial has refuted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweep._base.rows import Row, number_in, text_in
from sweep._base.wording import counted
from sweep._data.scaling import ScaledData
from sweep._explain import sampling
from sweep._explain.cures import Cures
from sweep._explain.diagnosis import (
    alpha_for,
    delay_advice,
    delay_sentence,
    delay_subject,
    noise_sentence,
    non_causal_sentence,
    percent,
    reason_of,
    unstable_plant,
)
from sweep._math.contract import Task
from sweep._math.diagnosis.findings import Findings, findings_of
from sweep._math.measures.verdict import POOR, limits_of, noise_level
from sweep._math.methods.with_delays import wants_delays
from sweep._math.parameters import MAX_ORDER
from sweep._math.passivity.constraints import constraint_of
from sweep._math.passivity.data_assessment import assess_data
from sweep._math.spelling import admitting, spelled
from sweep._options.spelling import option

_ROOM = 1.5
_OVERFITTED = 3.0  # err_holdout over err_rms
_WORTH_A_DELAY = 40  # poles; a model with delays seldom has less than half this size

Offer = tuple[str, dict[str, object]]  # a cure in words, and the options with which it is tried


@dataclass(frozen=True, eq=False)
class Cause:
    """Of one trial's row."""

    row: Row
    task: Task
    scaled: ScaledData
    early_end: str
    cures: Cures

    @cached_property
    def explanation(self) -> str:
        explain = {
            "noise": self._noise,
            "not-causal": self._not_causal,
            "delay": self._delay,
            "order": self._order,
            "passivity": self._passivity,
            "sampling": self._sampling,
        }.get(text_in(self.row, "cause"))
        with np.errstate(all="ignore"):
            return explain().replace(".  ", ". ").rstrip() if explain else ""

    def hidden_instability(self) -> str:
        """A stable model can follow an unstable plant on its samples, with a huge gain outside them."""
        is_open = (
            self.row["cause"] in ("noise", "order")
            and self.row["stable"]
            and not self.scaled.truth.is_computed
        )
        data = self.scaled.data
        if not (is_open and self.task.method.takes_region and reason_of(self._findings, data) == "unstable"):
            return ""
        return (
            f"The data look like those of {unstable_plant(self._findings, data)}. A stable model of that is wrong "
            f"outside the band: try {option('alpha', alpha_for(self._findings, data))}."
        )

    def poles_for_a_delay(self) -> str:
        """For a plain model, if a delay takes a large share of its poles."""
        if self._poles < _WORTH_A_DELAY or self.has_sought_delays or self.scaled.truth.is_computed:
            return ""
        delay = self._findings.delay
        if not delay or delay.poles < self._poles / 4 or self.row.get("real_poles") is True:
            return ""
        return f"{delay_subject(delay, self.scaled.data)} alone takes about {delay.poles:,} poles."

    @property
    def delay_flags(self) -> str:
        method = "" if "delay" in self.task.values else f"{option('method', 'auto')} "
        return method + option("delay", "auto")

    @property
    def has_sought_delays(self) -> bool:
        return self.task.method.is_built_in and wants_delays(self.task.values.get("delay") or "off")

    @property
    def _poles(self) -> int:
        return int(number_in(self.row, "n_poles"))

    def _error(self, name: str) -> float:
        """0 if it was not measured."""
        return float(self.row.get(name) or 0)

    @property
    def _findings(self) -> Findings:
        return findings_of(self.scaled.truth.samples)

    def _trying(self, *offers: Offer) -> str:
        kept = [words for words, changes in offers if self.cures.may_help(**changes)]
        return f"Try {', or '.join(kept)}." if kept else ""

    @property
    def _higher_order(self) -> Offer:
        return f"a higher {option('order')}", {"order": min(2 * max(self._poles, 1), MAX_ORDER)}

    @property
    def _lower_order(self) -> Offer:
        return f"a lower {option('order')}", {"order": max(2 * self._poles // 3, 1)}

    def _accepting(self) -> str:
        """A looser tolerance ends the search sooner, and can give a far worse model. So one is named only if tried."""
        if self.row.get("verdict") == "poor" or self.hidden_instability():
            return ""
        limits = limits_of(self.task, self.scaled.truth)
        name, errors = (
            "tol",
            [self._error("err_max"), max(self._error("err_holdout"), self._error("err_max"))],
        )
        if errors[0] <= limits.absolute and self._missed_tolerance():
            name, errors = "rtol", [self._error("err_rel")]
        if name in self.task.values:
            for value in dict.fromkeys(f"{_ROOM * max(error, limits.absolute):.2g}" for error in errors):
                if self.cures.is_met(**{name: value}):
                    return f"You may accept it with {option(name, value)}."
        return "You may use this model if its error is small enough for you."

    def _sampling(self) -> str:
        interpolation = self.scaled.truth.interpolation
        return sampling.shortfall(interpolation) if interpolation else ""

    def _not_causal(self) -> str:
        truth = self.scaled.truth
        if truth.system is None:
            return non_causal_sentence(self._findings, self.scaled.data, self.cures.may_help)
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
            return f"{sentence} This one does. {self._trying(self._lower_order)}"
        return f"{sentence} More poles will not help: average more sweeps. {self._accepting()}"

    def _delay(self) -> str:
        delay = self._findings.unresolved_delay
        advice = (
            "No delay that was tried fits it: sample the band more densely."
            if self.has_sought_delays
            else delay_advice(self.delay_flags)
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
                f"{percent(least)}. {self._accepting()} {otherwise}"
            )
        # Without a given order, the enforcement has already added the poles that help.
        more = self._trying(self._higher_order) if self.task.values.get("order") else ""
        return f"{sentence} {more or self._accepting()} {otherwise}"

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
        if self.task.states not in ("full", "minimal") and not self.task.method.needs_system:
            return f"Try more {option('states')}, or {option('states', 'minimal')}."
        adds_samples = self.task.method.takes_more_samples and self.task.problem.system is not None
        if self.scaled.truth.system is not None and not adds_samples:
            return self._cure_for_a_system()
        if self.row.get("real_poles") is True and self.cures.may_help(real_poles=None):
            return (
                "Real poles cannot follow a resonance or a delay: if the data have one, leave out "
                f"{option('real_poles')}."
            )
        delay = self._findings.delay
        if delay and delay.poles > max(self._poles, 10) and not self.row.get("n_delays"):
            subject = f"{delay_subject(delay, self.scaled.data)} alone takes about {delay.poles:,} poles."
            offers = [] if self.has_sought_delays else [self.delay_flags]
            offers += [f"a higher {option('order')}"] if self.task.values.get("order") else []
            return f"{subject} Try {', or '.join(offers) or 'denser samples'}."
        if self._poles >= MAX_ORDER - 1:
            return f"No model has more: fit a narrower {option('band')}."
        return self._trying(*self._other_fits()) or f"More poles hardly help. {self._accepting()}"

    def _cure_for_a_system(self) -> str:
        higher = f"a higher {option('order')}"
        if self.task.problem.system is None:  # noise was added
            return f"Try {higher}, or more {option('samples')} if the system has a resonance between them."
        if not self.task.method.needs_system:
            return (
                f"Try {higher}; or {option('method', 'auto')}, which adds samples where the system has a resonance "
                "or a slow pole between them."
            )
        is_wasted = "band is ignored" in text_in(self.row, "message")
        return f"Try {spelled('band_limited', True)}, or {higher}." if is_wasted else f"Try {higher}."

    def _other_fits(self) -> list[Offer]:
        values = self.task.values
        if self.task.method.name == "auto":
            free: Offer = (f"leaving out {option('order')}", {"order": None})
            return [self._higher_order, free] if values.get("order") else []
        offers: list[Offer] = [self._higher_order, (option("method", "auto"), {"method": "auto"})]
        is_relative = self._error("err_max") <= limits_of(self.task, self.scaled.truth).absolute
        if is_relative and values.get("weight") not in (None, "relative"):
            offers.insert(0, (option("weight", "relative"), {"weight": "relative"}))
        return offers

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
            lower = self._trying(self._lower_order) if self.task.values.get("order") else ""
            return f"{start}. Sample the band more densely. {lower or self._accepting()}"
        lower = self._trying(self._lower_order)
        if self.row.get("holdout"):
            return f"{start}, and no second fit could be made. Give more samples. {lower}"
        return f"{start}. Leave out {option('holdout', 0)} to test it. {lower}"
