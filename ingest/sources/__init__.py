"""Readers of what people bring: spreadsheets and CAN logs."""
