"""Stated problems: a user's model with `variables`, written with `jax.numpy`.

Importing this package does not import JAX; tracing or scoring a statement does.
"""
