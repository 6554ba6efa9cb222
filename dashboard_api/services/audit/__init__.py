"""Joins documents to the evidence of ingest.audit: making a bundle, and verifying one."""
