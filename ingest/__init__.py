"""The server side: intake, stores, imports, the hours ledger and the emission methods."""

import cleanhours._compat  # noqa: F401
