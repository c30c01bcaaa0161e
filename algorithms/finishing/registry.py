"""The finishing steps, in the order in which they are applied."""

from ..contract import FinishingStep, Method
from .dc import DC_STEP
from .passivity import PASSIVITY_STEP
from .polish.step import POLISH_STEP
from .real_poles import REAL_POLES_STEP
from .states import STATES_STEP
from .strictly_proper import STRICTLY_PROPER_STEP

STEPS = (REAL_POLES_STEP, STRICTLY_PROPER_STEP, POLISH_STEP, DC_STEP, PASSIVITY_STEP, STATES_STEP)


def steps_of(method: Method) -> list[FinishingStep]:
    """A method that has a parameter of a step's name does that step itself."""
    if not method.takes_finishing:
        return []
    own = {parameter.name for parameter in method.parameters}
    steps = [step for step in STEPS if not (step.refits_samples and method.needs_system)]
    return [step for step in steps if own.isdisjoint(parameter.name for parameter in step.parameters)]
