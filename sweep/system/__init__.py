"""The operating system: processes, signals, streams and CPUs."""
