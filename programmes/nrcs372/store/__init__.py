"""Projects, plans, attachments and drafts in SQL."""
