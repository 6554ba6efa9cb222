"""The practice's values, rules and calculations."""
