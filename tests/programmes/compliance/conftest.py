import pytest

from tests.support.job import Job


@pytest.fixture
def job(tmp_path):
    with Job(tmp_path / "home") as job:
        yield job
