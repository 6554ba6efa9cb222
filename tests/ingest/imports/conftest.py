import pytest

from dashboard_api.home import open_home
from tests.support.exports import FLEET, Importer


@pytest.fixture
def pier(database, tmp_path):
    with open_home(database.path.parent) as home:
        importer = Importer(home, tmp_path)
        importer.table("machines", FLEET)
        yield importer
