"""The API of NRCS 372 projects."""
