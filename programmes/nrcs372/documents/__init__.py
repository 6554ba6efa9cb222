"""NRCS 372 projects, laid out for pages, the terminal and the packet."""
