"""Use cases of projects, for their routes, pages and commands."""
