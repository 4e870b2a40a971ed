"""Raw signal: fetching it, and the levels between boundaries."""
