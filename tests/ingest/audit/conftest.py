import pytest

from tests.ingest.audit.yard import Yard


@pytest.fixture
def yard(sender, tmp_path):
    return Yard(sender, tmp_path)
