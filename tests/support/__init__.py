"""Builders, fixtures and servers that tests in more than one folder use."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
