"""The running server: the web application, its limits, and ingest beside it."""
