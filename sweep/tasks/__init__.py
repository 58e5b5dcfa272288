"""What runs on a worker: pure functions from a tuple to its row."""
