"""The values that every other folder works on. No I/O."""
