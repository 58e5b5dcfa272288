"""A user's Python code: finding its source, loading it anywhere, and calling it."""
