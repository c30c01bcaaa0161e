import pytest

from sweep._options.spelling import naming_flags
from tests.sweep.readers.support import read


@pytest.fixture(autouse=True, scope="module")
def _as_for_the_commands():
    with naming_flags():
        yield


@pytest.fixture
def read_text(tmp_path):
    """Writes text or bytes to a file and reads it."""

    def write_and_read(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return write_and_read
