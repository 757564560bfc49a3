import pytest

from tests.support.files import read


@pytest.fixture
def load(tmp_path):
    """Reads text or bytes as a file."""

    def load(content, **options):
        path = tmp_path / "recording"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return load
