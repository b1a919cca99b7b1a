import pytest

from monitor import read_curves


@pytest.fixture
def read_text(tmp_path):
    """Saves text or bytes as a file, and reads its curves."""

    def read(content, name="part.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_curves(tmp_path / name, **options)

    return read
