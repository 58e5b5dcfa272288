"""Compiled numerics that know nothing of any network."""
