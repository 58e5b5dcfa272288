"""Where tasks run: in the driver itself, or on Ray."""
