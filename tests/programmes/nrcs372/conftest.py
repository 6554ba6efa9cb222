from tests.support.nrcs372.farm_pages import one_farm_fixture  # noqa: F401
