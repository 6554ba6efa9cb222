"""The running ingest service, and the broker that it can embed."""
