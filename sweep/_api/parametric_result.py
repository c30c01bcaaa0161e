"""A model over a family's labels as a Python object, and what is said about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sweep._api.parametric_fit import ParametricFit, fit_over
from sweep._api.requirements import Requirements
from sweep._base.rows import Cell, number_in, text_in
from sweep._base.wording import counted
from sweep._explain.diagnosis import of_the_peak, percent
from sweep._export.formats import ExportOptions
from sweep._math.errors import FitError
from sweep._math.parametric.model import ParametricModel
from sweep._options.spelling import option
from sweep._request.request import Request
from sweep._trial.progress import Console


@dataclass(frozen=True, eq=False)
class ParametricResult:
    """What `sweep.fit` returns with `over`.

    Attributes
    ----------
    model : ParametricModel
        `model.at(temp=85)` is a plain model.
    row : dict
        The result columns, over all members. `err_holdout` is the RMS error on the withheld members.
    members : list of dict
        For each member: `data`, its labels, `err_rms`, and `err_holdout` if the second fit withheld it.
    """

    model: ParametricModel
    row: dict[str, Any]
    members: list[dict[str, Any]] = field(repr=False)
    _fit: ParametricFit = field(repr=False)

    def export(self, path: str | Path, *, reference_pins: bool = False, portable: bool = False) -> list[str]:
        """Write the model as a subcircuit with parameters, or as matrices.

        Parameters
        ----------
        path : str or Path
            Ends in .cir, .npz, .mat or .json; docs/families.md has the formats.
        reference_pins : bool
            Give each port of a netlist its own return pin, in place of ground.
        portable : bool
            Write a netlist without the names and keywords that Xyce or PSpice refuse.

        Returns
        -------
        list of str
            What a user of the file should be warned of.

        Examples
        --------
        >>> members = [{"path": (hertz, g * values), "name": f"g{g}", "label": {"gain": g}} for g in (1, 2, 3)]
        >>> sweep.fit(members, over="gain").export("family.npz")
        []
        """
        options = ExportOptions(reference_pins=reference_pins, portable=portable)
        return export_family(self._fit, Path(path), options)

    def plot(self, path: str | Path) -> None:
        """Draw the model at the member where its error is largest, as `FitResult.plot` does.

        Parameters
        ----------
        path : str or Path
            Ends in .png, .svg or .pdf.

        Examples
        --------
        >>> members = [{"path": (hertz, g * values), "name": f"g{g}", "label": {"gain": g}} for g in (1, 2, 3)]
        >>> sweep.fit(members, over="gain").plot("worst.svg")
        """
        draw_worst_member(self._fit, Path(path))


def fit_parametric(request: Request, over: str | Sequence[str], console: Console) -> ParametricResult:
    requirements = Requirements(request.question.get("require", []), ())
    axes = {name: value for name, value in request.axes.items() if name != "workers"}
    fit = fit_over(replace(request, axes=axes), over, console)
    for warning in warnings_of(fit):
        console.warn(warning)
    if unmet := requirements.unmet(fit.row):
        raise FitError(f"The model does not meet {'; nor '.join(unmet)}.")
    return ParametricResult(fit.model, fit.row, fit.members, fit)


def export_family(fit: ParametricFit, path: Path, options: ExportOptions) -> list[str]:
    from sweep._export.files import check_not_input
    from sweep._export.parametric import export_parametric

    check_not_input(path, fit.inputs)
    remarks = [f"The fit was {fit.early_end}."] if fit.early_end else []
    remarks += warnings_of(fit)
    if fit.row["passive"] is False:
        remarks.append(
            "The model is not passive at every value. It can generate energy, and a transient simulation with it may "
            f"diverge. If the part is passive, fit with {option('passivity', 'enforce')}."
        )
    largest = max(fit.data, key=lambda member: member.peak)
    named = replace(largest, name=f"{len(fit.data)} members, such as {fit.data[0].name}")
    return export_parametric(fit.model, named, path, remarks, options)


def draw_worst_member(fit: ParametricFit, path: Path) -> None:
    from sweep._export.files import check_not_input
    from sweep._report.plot import plot_fit

    check_not_input(path, fit.inputs)
    member, data = max(
        zip(fit.members, fit.data, strict=True), key=lambda pair: number_in(pair[0], "err_rms")
    )
    plot_fit(
        data, fit.model.at(**{name: number_in(member, name) for name in fit.model.grid}), fit.region, path
    )


def verdict_lines(fit: ParametricFit) -> list[str]:
    row = fit.row
    state: dict[Cell, str] = {
        True: "passive at every value",
        False: "stable at every value, not passive",
        None: "stable at every value",
    }
    ranges = " and ".join(
        f"{name} from {low:g} to {high:g}" for name, (low, high) in fit.model.ranges.items()
    )
    errors = (
        f"On its {row['members']} members the error is at most {of_the_peak(number_in(row, 'err_max'))} of the peak, "
        f"{of_the_peak(number_in(row, 'err_rms'))} RMS"
    )
    withheld = sum(member["err_holdout"] is not None for member in fit.members)
    if withheld:
        error = of_the_peak(number_in(row, "err_holdout"))
        errors += f". A second fit without {withheld} of them has {error} RMS on those"
    else:
        errors += ", with no test on withheld members"
    poles = counted(int(number_in(row, "n_poles")), "pole")
    verdict = f"The model is {row['verdict']}: {poles} for {ranges}, {state[row['passive']]}. {errors}."
    return [verdict, f"Cause: {row['cause']}. {_explanation(fit)}"] if row["cause"] else [verdict]


def warnings_of(fit: ParametricFit) -> list[str]:
    """One for a poor model, or none."""
    if fit.row["verdict"] != "poor":
        return []
    return [f"The model is poor and must not be relied on. {_explanation(fit)}"]


def _advice(cause: str) -> str:
    accept = f"accept it with a larger {option('tol')}"
    return {
        "noise": f"The error is at the members' noise: average more sweeps, or {accept}.",
        "not-causal": "The members are not causal, so no stable model fits them. Fit one alone for the details.",
        "delay": "The members have a delay that their samples do not resolve. Fit one alone for the details.",
        "order": f"The common poles miss the tolerances. Raise or leave out {option('order')}, or {accept}.",
        "passivity": f"Making the model passive raised its error. {option('passivity', 'off')} keeps the accuracy, "
        "but a simulation with that model may diverge.",
    }[cause]


def _explanation(fit: ParametricFit) -> str:
    if fit.early_end:
        return f"The fit was {fit.early_end}. Give it more time."
    if fit.row["cause"] != "spacing":
        return _advice(text_in(fit.row, "cause"))
    withheld = [member for member in fit.members if member["err_holdout"] is not None]
    if not withheld:
        cure = "Add members between them" if fit.row.get("holdout") else f"Leave out {option('holdout', 0)}"
        return f"No member was withheld, so nothing shows that the members are close enough together. {cure}."
    for name in fit.model.grid:
        if len({member[name] for member in fit.members}) == 2:
            return f"{name} has only two values, so nothing tests the model between them. Add members there."
    worst = max(withheld, key=lambda member: number_in(member, "err_holdout"))
    place = ", ".join(f"{name}={worst[name]:g}" for name in fit.model.grid)
    error = number_in(worst, "err_holdout")
    if error <= fit.tolerance:
        return (
            "The withheld members meet the tolerance in RMS, but not in their largest or their relative errors. "
            f"Add members, or accept it with a larger {option('tol')}, or with {option('rtol', 'off')} if small "
            "values do not matter."
        )
    return (
        f"The members are too far apart to confirm the tolerances between them: withheld, the one at {place} has an "
        f"RMS error of {percent(error)} of the peak. The model itself has that member, and is likely "
        f"to be better. Add members near there, or accept it with a larger {option('tol')}."
    )
