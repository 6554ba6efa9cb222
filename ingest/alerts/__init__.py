"""Alerts that open and close by themselves. docs/reference/alerts.md has the rules."""
