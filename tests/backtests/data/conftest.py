import pytest

from backtests.data.reader import ReadOptions, read_bars


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file, and gives its path."""

    def save(content, name="prices.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def bars_of(saved):
    def read(content, name="prices.csv", **options):
        return read_bars(saved(content, name), ReadOptions(**options))

    return read
