"""The one process that writes: it admits a grid to a folder, feeds an executor, saves rows."""
