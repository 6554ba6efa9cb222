"""Makers' replies and files, the assets in them, and their values."""
