"""All that differs between Linux, macOS and Windows: processes, files, signals, streams and CPUs.

parent (children) <--pipes--> child (parent)
       `--lifeline--> keeper, which ends the child's family if the parent is killed
"""
