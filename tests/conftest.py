import sys

# Slurm and network namespaces are Linux's alone.
collect_ignore = [] if sys.platform == "linux" else ["cluster", "sweep/slurm"]
