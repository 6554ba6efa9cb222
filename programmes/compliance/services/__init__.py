"""The use cases that commands, routes and pages call."""
