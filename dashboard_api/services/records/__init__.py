"""Five-year records and site reports: what they say, and issuing them."""
