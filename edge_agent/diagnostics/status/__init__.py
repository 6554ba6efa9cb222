"""How the gateway is doing: the agent writes a snapshot, and the `status` command reads it."""
