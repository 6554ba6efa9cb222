"""The pages of NRCS 372 projects."""
