"""Whether harmless changes of the data change the default fit."""

from collections.abc import Iterator

import numpy as np

import sweep
from benchmarks.measure import public_files, verdict
from sweep._options.reading import ReadOptions
from sweep._readers import read_data
from tests.harmless_changes import harmless_changes, is_same_answer


def under_harmless_changes() -> Iterator[str]:
    """jitter, scaled frequencies, permuted ports, one sample fewer (target: one verdict, the order within a tenth)"""
    paths = public_files("networks", "touchstone", "components", "field")
    moved = 0
    for path in paths:
        data = read_data(path, ReadOptions())
        samples = data.omega / (2 * np.pi), data.response
        first = sweep.fit(samples, parameter=data.parameter).row
        rows = {
            name: sweep.fit(each, parameter=data.parameter).row
            for name, each in harmless_changes(*samples).items()
        }
        if others := [
            f"{name} {row['n_poles']} {row['verdict']}"
            for name, row in rows.items()
            if not is_same_answer(first, row)
        ]:
            moved += 1
            yield f"{path.name}: {first['n_poles']} poles, {first['verdict']}; {'; '.join(others)}"
    yield f"the same answer on {len(paths) - moved} of {len(paths)} networks; {verdict(not moved)}"
