"""Entering data: single entries, files, gateways, and the history of changes."""
