"""Errors, units, time, files and the home: what every other folder may use."""
