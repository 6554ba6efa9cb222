"""`scan` and `status`: what a bus offers, how the gateway is doing, and what to do about it."""
