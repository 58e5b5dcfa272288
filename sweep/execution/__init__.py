"""Where tasks run: on Ray, on a process pool where Ray does not start, or in the driver itself."""
