import pytest

from tests.audit.yard import Yard


@pytest.fixture
def yard(sender, tmp_path):
    return Yard(sender, tmp_path)
