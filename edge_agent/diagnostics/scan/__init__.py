"""`scan`: what a bus or a log offers, measured by the same code that makes records."""
