"""Who is asking, and what they may see and do. docs/reference/access.md has the rules."""
