"""Spreadsheets of hours in another's layout: a maker's portal's, or one that a person has mapped."""
