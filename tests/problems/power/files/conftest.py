import pytest

from problems.power import read_profiles
from tests.problems.power.files.short_files import NET


@pytest.fixture
def read(tmp_path):
    """Reads the profiles in a text, which it saves as a CSV file."""

    def read(text, name="day", net=NET, **options):
        (path := tmp_path / f"{name}.csv").write_text(text, "utf-8")
        return read_profiles(path, net, **options)

    return read
