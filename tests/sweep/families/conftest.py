import pytest

from tests.sweep.families.corners import write_corners


@pytest.fixture
def corners(folder):
    return write_corners()
