"""Builders, fixtures and servers that tests in more than one folder use."""
