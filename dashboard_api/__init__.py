"""The HTTP API, the pages and the `cleanhours` command."""

import cleanhours._compat  # noqa: F401
