"""The region that a study asked for, applied also to the methods that take none."""

from dataclasses import dataclass

import numpy as np

from sweep._math.arrays import Array, RealArray
from sweep._math.regions.region import Region
from sweep._options.flags import ALPHA, REGION
from sweep._report.trials import Trials
from sweep._report.wording import setting_text
from sweep._statistics.groups import levels


@dataclass(frozen=True)
class AskedRegions:
    """Of one data set. A model that was fitted without a region must lie wholly in one of these."""

    regions: list[Region]
    text: str
    binding: bool  # False if --where has left out every trial that was given one


def takes_region(trials: Trials) -> Array:
    return ~np.isnan(trials[ALPHA.name]) if ALPHA.name in trials.columns else np.zeros(len(trials), bool)


def asked_regions(chosen: Trials, store: Trials) -> dict[str, AskedRegions]:
    """By data set, where they ask for more than stability and some of the chosen trials were not given them."""
    if not store.has(ALPHA.name):
        return {}
    found = {}
    for data in levels(chosen["data"][~takes_region(chosen)]):
        own, stored = (each.subset(takes_region(each) & (each["data"] == data)) for each in (chosen, store))
        given = own if len(own) else stored
        names = [axis.name for axis in REGION if given.has(axis.name)]
        examples = given.grouped_by(names).first
        regions = [store.reader.region(given.record(position, names)) for position in examples]
        if regions and all(region.alpha > 0 or region.others for region in regions):
            text = (
                setting_text(given, examples[0], names)
                if len(regions) == 1
                else f"any of its {len(regions):,}"
            )
            found[data] = AskedRegions(regions, text, binding=bool(len(own)))
    return found


def judged_by(trials: Trials, asked: dict[str, AskedRegions]) -> Trials:
    """The trials with `in_region` decided anew for those that were given no region."""
    if not asked:
        return trials
    inside = trials["in_region"].copy()
    unconstrained = trials.ok & ~takes_region(trials)
    for data, own in asked.items():
        chosen = unconstrained & (trials["data"] == data)
        inside[chosen] = _inside(trials.subset(chosen), own.regions)
    return trials.with_values("in_region", inside)


def _inside(trials: Trials, regions: list[Region]) -> RealArray:
    """NaN where it takes the poles to tell, and the model was not kept."""
    rightmost = trials["max_real_pole"]
    shaped = [region for region in regions if region.others]
    least_margin = min((region.alpha for region in regions if not region.others), default=np.inf)
    inside = ((rightmost < -least_margin) | (trials["n_poles"] == 0)).astype(float)
    if not shaped:
        return inside
    open_cases = np.flatnonzero((inside == 0) & (rightmost < -min(region.alpha for region in shaped)))
    if len(open_cases):
        scale = trials.reader.data(trials["data"][0]).frequency_scale
    for position in open_cases.tolist():
        if (model := trials.model(position)) is None:
            inside[position] = np.nan
        else:
            inside[position] = any(region.contains(model.poles / scale).all() for region in shaped)
    return inside
