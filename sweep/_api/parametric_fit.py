"""One model of a family over its labels: from its data sets to the model in their units."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sweep._api.fit_specs import fit_specs
from sweep._base.blas import one_blas_thread
from sweep._base.limits import MAX_VALUES
from sweep._base.rows import Cell, cells_of, number_in
from sweep._base.wording import for_each_of
from sweep._data.data_set import Data, hertz
from sweep._data.labels import LabelValue, typed_labels
from sweep._math.arrays import RealArray
from sweep._math.contract import Task
from sweep._math.errors import FitError, InputError, joined, suggest
from sweep._math.models.network import Network
from sweep._math.models.samples import Samples
from sweep._math.parametric.fitting import Family
from sweep._math.parametric.model import ParametricModel
from sweep._math.parametric.procedure import FamilyOutcome, fit_family
from sweep._math.regions.region import Region
from sweep._options.flags import HOLDOUT, NOISE
from sweep._options.reading import ReadOptions
from sweep._options.spelling import option, quoted
from sweep._request.request import Request
from sweep._request.sources import Source
from sweep._store.columns import MEASURED
from sweep._trial.failures import describe_error
from sweep._trial.monitor import FitMonitor
from sweep._trial.progress import Console, PythonConsole
from sweep._trial.single import FitSpec, fit_once, read_case

_SAME_FREQUENCY = 1e-9  # relative; files round their frequencies differently


@dataclass(frozen=True, eq=False)
class ParametricFit:
    """`members` has a row for each data set: its name, its labels, `err_rms`, and `err_holdout` if it was withheld."""

    model: ParametricModel
    row: dict[str, Cell]
    members: list[dict[str, Cell]]
    data: list[Data]  # on their common frequencies
    tolerance: float
    region: Region
    early_end: str
    inputs: tuple[Path, ...]


def label_names(over: str | Sequence[str]) -> tuple[str, ...]:
    texts = over if isinstance(over, list | tuple) else [over]
    names = tuple(name.strip() for text in texts for name in str(text).split(","))
    if not 1 <= len(names) <= 2 or len(set(names)) < len(names):
        raise InputError(
            f"{option('over')} takes one label, or two different ones, as in {option('over', 'temp,vdd')}."
        )
    return names


def _points(sources: Sequence[Source], names: tuple[str, ...]) -> RealArray:
    """The members' values of these labels, with shape (members, labels)."""
    labels = typed_labels({source.name: source.labels for source in sources})
    for name in names:
        _require_numbers(name, labels)
    points = np.array([[own[name] for name in names] for own in labels.values()], float)
    for name, column in zip(names, points.T, strict=True):
        if not np.ptp(column):
            raise InputError(
                f"{option('over')} needs at least two values of {name}, and all data have {column[0]:g}."
            )
    seen: dict[tuple[float, ...], str] = {}
    for source, point in zip(sources, points.tolist(), strict=True):
        if (first := seen.setdefault(tuple(point), source.name)) != source.name:
            raise InputError(
                f"{first} and {source.name} have the same {' and '.join(names)}. Add the label that tells them apart "
                f"to {option('over')}, which takes two, or give only one of them."
            )
    if np.linalg.matrix_rank((points - points.mean(axis=0)) / np.ptp(points, axis=0), 1e-9) < len(names):
        raise InputError(
            f"{names[0]} and {names[1]} change together in all members. Give {option('over')} one of them."
        )
    return points


def _require_numbers(name: str, labels: Mapping[str, Mapping[str, LabelValue]]) -> None:
    if name not in (known := next(iter(labels.values()))):
        cure = (
            suggest(name, known)
            if known
            else f"Take it from the paths, as in {option('label', quoted('lpf_{temp}C.s2p'))}."
        )
        raise InputError(f"{option('over')}: the data have no label '{name}'. {cure}")
    for member, own in labels.items():
        if own[name] is None:
            raise InputError(f"{member} has no value of {name}. Leave it out, or change {option('label')}.")
    if texts := [member for member, own in labels.items() if not _is_number(own[name])]:
        raise InputError(
            f"{option('over')} needs numbers, and {name} is '{labels[texts[0]][name]}' for {texts[0]}. Keep "
            f"units out of the label, as in {option('label', quoted('lpf_{temp}C.s2p'))}, and fit each named "
            "corner by itself."
        )


def _is_number(value: object) -> bool:
    try:
        return bool(np.isfinite(float(value)))  # type: ignore[arg-type]
    except ValueError:
        return False


def _check_alike(members: Sequence[Data]) -> None:
    first = members[0]
    for other in members[1:]:
        for what, own, theirs, cure in (
            ("shape", first.response.shape[1:], other.response.shape[1:], "Leave one out"),
            (
                "network parameter",
                first.parameter,
                other.parameter,
                f"Convert them with {option('parameter')}",
            ),
            ("reference impedances", first.z0, other.z0, f"Renormalize them with {option('z0')}"),
            ("mixed-mode order", first.mixed_mode, other.mixed_mode, "Save them with the same ports"),
        ):
            if own != theirs and (first.parameter == "s" or what != "reference impedances"):
                raise InputError(
                    f"{first.name} and {other.name} differ in {what}: {own!r} and {theirs!r}. {cure}."
                )


def _common_frequencies(members: list[Data], console: Console) -> RealArray:
    """Those of the densest member, in the band that all cover."""
    low = max(each.omega[0] for each in members)
    high = min(each.omega[-1] for each in members)
    slack = _SAME_FREQUENCY * abs(high)
    omega = max(
        (each.omega[(each.omega >= low - slack) & (each.omega <= high + slack)] for each in members), key=len
    )
    if len(omega) < 2:
        raise InputError("The members have no band in common, and one model needs one. Leave some out.")
    if any(each.omega[0] < omega[0] - slack or each.omega[-1] > omega[-1] + slack for each in members):
        console.warn(f"The members' bands differ. The model is for {hertz(omega[0])} to {hertz(omega[-1])}.")
    return omega


def _on_common_frequencies(
    specs: list[FitSpec], members: list[Data], console: Console
) -> tuple[list[Data], float]:
    """The members at the same frequencies, and the largest error that this adds."""
    omega = _common_frequencies(members, console)
    common = []
    errors = []
    for spec, member in zip(specs, members, strict=True):
        nearest = np.searchsorted(member.omega, omega - _SAME_FREQUENCY * np.abs(omega)).clip(
            max=len(member.omega) - 1
        )
        std = None
        if np.allclose(member.omega[nearest], omega, rtol=_SAME_FREQUENCY, atol=0):
            values = member.response[nearest]
            std = None if member.std is None else member.std[nearest]
        elif member.system:
            values = replace(member, omega=omega, values=None).sampled().response
        else:
            own = fit_once(spec, console)
            values = own.model(1j * omega)
            errors.append(max(number_in(own.row, "err_rms"), float(own.row["err_holdout"] or 0)))
        common.append(replace(member, omega=omega, values=values, system=None, std=std))
    if any(member.std is not None for member in members) and any(member.std is None for member in common):
        console.warn(
            "The standard deviations are not used: not all members have them at the same frequencies."
        )
    if errors:
        console.warn(
            f"The members have different frequencies, so {len(errors)} of them were fitted alone and sampled again. "
            f"Their RMS error of up to {max(errors):.2g} of the peak comes on top of the errors that are reported."
        )
    return common, max(errors, default=0.0)


def _scaled_task(spec: FitSpec, members: list[Data]) -> tuple[Task, float, float]:
    """The task of all members as one response, and the two factors of its scale."""
    if (count := sum(each.response.size for each in members)) > MAX_VALUES:
        raise InputError(
            f"The {len(members):,} members have {count:,} values in all, and {option('over')} takes {MAX_VALUES:,}. "
            f"Leave some members out, or thin each with {option('samples')}."
        )
    stacked = Data(
        "the family", members[0].omega, np.concatenate([each.response for each in members], axis=1)
    )
    source = Source(stacked, ReadOptions(), stacked.name)
    case = read_case(replace(spec, source=source), PythonConsole(quiet=True))
    task = case.task()
    if task.method.needs_system:
        raise InputError(
            f"{option('over')} needs a method that fits samples, such as auto or vf, and not {task.method.name}."
        )
    for flag, is_given in (
        (option("noise"), task.values.get(NOISE.name)),
        (option("delay"), task.values.get("delay") not in (None, "off")),
        (option("states"), task.values.get("states") not in (None, "full")),
        (option("strictly_proper"), task.values.get("strictly_proper")),
        (option("metric"), spec.metrics),
    ):
        if is_given:
            raise InputError(f"{flag} cannot be combined with {option('over')}. Leave it out.")
    return task, case.scaled.frequency, case.scaled.peak


def fit_over(
    request: Request,
    over: str | Sequence[str],
    console: Console,
    check_data: Callable[[Data], None] | None = None,
) -> ParametricFit:
    names = label_names(over)
    specs = fit_specs(request, console)
    points = _points(request.members, names)
    members = [source.read().sampled() for source in request.members]
    for warning in for_each_of({member.name: member.assumptions for member in members}, most=3):
        console.warn(warning)
    _check_alike(members)
    if check_data:
        check_data(members[0])
    members, resampling_error = _on_common_frequencies(specs, members, console)
    task, frequency, peak = _scaled_task(specs[0], members)
    first = members[0]
    family = Family(
        names,
        points,
        tuple(_scaled(member, frequency, peak) for member in members),
        Network(first.parameter, peak, frequency, first.whole_network) if first.parameter else None,
    )
    monitor = FitMonitor(specs[0].timeout, is_command=not isinstance(console, PythonConsole))
    with one_blas_thread(), np.errstate(all="ignore"), monitor.watching():
        try:
            outcome = fit_family(task, family, task.values.get(HOLDOUT.name) or 0.0)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise FitError(f"The fit failed: {describe_error(error)}") from None
    row: dict[str, Cell] = {
        "over": ",".join(names),
        "members": len(members),
        "method": task.method.name,
        **task.values,
    }
    row |= {"status": "ok", "message": joined(monitor.remark, outcome.message)}
    row |= {column.name: cells_of(outcome.measured).get(column.name) for column in MEASURED}
    row["cause"] = row["cause"] or None
    if row["verdict"] == "good" and resampling_error > outcome.tolerance:
        row |= {"verdict": "limited", "cause": "order"}
    return ParametricFit(
        outcome.model.rescaled(frequency, peak, first.parameter, first.z0),
        row,
        _member_rows(members, family, outcome),
        members,
        outcome.tolerance,
        task.problem.region,
        monitor.remark,
        tuple(request.files),
    )


def _scaled(member: Data, frequency: float, peak: float) -> Samples:
    std = None if member.std is None else member.std / peak
    return Samples(member.omega / frequency, member.response / peak, std)


def _member_rows(members: list[Data], family: Family, outcome: FamilyOutcome) -> list[dict[str, Cell]]:
    return [
        {
            "data": member.name,
            **dict(zip(family.names, family.points[k].tolist(), strict=True)),
            "err_rms": float(outcome.member_errors[k]),
            "err_holdout": None
            if np.isnan(outcome.withheld_errors[k])
            else float(outcome.withheld_errors[k]),
        }
        for k, member in enumerate(members)
    ]
