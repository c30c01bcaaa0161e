"""A study's plan, with no store and no cluster."""

from sweep._data.data_set import Data
from sweep._driver.prepare import plan_study


def prepare(study, products, options, console):
    return plan_study(study, products, options, console, None).sampled(Data.sampled)
