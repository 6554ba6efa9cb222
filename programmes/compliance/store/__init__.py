"""Each site's rules, and its closed months."""
