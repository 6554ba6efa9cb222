"""NRCS conservation practice 372: a project from its assessment to its five-year record."""
