"""Rules, verdicts and findings. Pure."""
