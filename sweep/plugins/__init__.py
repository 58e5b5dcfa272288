"""A user's own algorithm: finding its source, loading it anywhere, and calling it."""
