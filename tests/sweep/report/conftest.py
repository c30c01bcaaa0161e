import pytest

from tests.sweep.report.stores import make_store, ragged_trials


@pytest.fixture(scope="package")
def ragged(tmp_path_factory):
    """A partial store of `ragged_trials()`. Tests must not change it."""
    return make_store(tmp_path_factory.mktemp("ragged") / "ragged.zarr", ragged_trials())
