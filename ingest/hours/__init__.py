"""The hours ledger: every hour with one source. No I/O. docs/reference/methods.md has the rules."""
