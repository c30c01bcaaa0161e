"""The finishing step that gives a model the fewest states, or a given number. The package `states` has the method."""

from ..contract import FinishingStep, Fit, Task
from ..errors import InputError
from ..parameters import DELAY, MAX_ORDER, STATES
from ..spelling import spelled


def _check(task: Task) -> None:
    wanted, samples = task.states, task.problem.samples
    if not samples.is_real:
        raise InputError(f"{spelled('states')} is for real systems, and this one is complex. Leave it out.")
    if task.values.get(DELAY.name, "off") != "off":
        raise InputError(
            f"{spelled('states')} is for models without delays. Leave out {spelled('delay')} or {spelled('states')}."
        )
    if wanted == "minimal":
        return
    if not float(wanted).is_integer():
        raise InputError(f"{spelled('states')} is full, minimal or a whole number, and not {wanted}.")
    _, outputs, inputs = samples.values.shape
    # Each state has outputs + inputs unknowns, and each value gives two equations.
    if int(float(wanted)) > (
        most := min((2 * len(samples.omega) - 1) * outputs * inputs // (outputs + inputs), MAX_ORDER)
    ):
        raise InputError(f"These samples determine at most {most} states. Lower {spelled('states')}.")


def _apply(fit: Fit, task: Task) -> Fit:
    from .fewer_states import (
        with_fewer_states,
    )  # every fit loads this declaration, and SciPy is slow to import

    wanted = task.states
    return with_fewer_states(fit, task, None if wanted == "minimal" else int(float(wanted)))


STATES_STEP = FinishingStep((STATES,), _apply, _check, refits_samples=True)
