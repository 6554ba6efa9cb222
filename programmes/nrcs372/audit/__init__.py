"""Projects in an audit bundle."""
