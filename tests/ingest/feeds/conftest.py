from tests.support.feeds import join  # noqa: F401
