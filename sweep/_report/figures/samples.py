"""A data set alone: its magnitude and phase."""

from sweep._algorithms.regions.region import Region
from sweep._data import Data
from sweep._report.figures.fit import Fit
from sweep._report.figures.static import picture
from sweep._report.figures.views import overview


def samples_picture(data: Data, format: str) -> bytes:
    return picture(overview(Fit(data, None, Region())), format)
