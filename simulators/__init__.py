"""Simulated engines, and the whole chain on one computer."""

import cleanhours._compat  # noqa: F401
