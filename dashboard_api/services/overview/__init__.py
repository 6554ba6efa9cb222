"""A fleet or a site at a glance, for the pages and the API alike."""
