"""A distributed solution with its equation and clock, and what is measured on it."""
