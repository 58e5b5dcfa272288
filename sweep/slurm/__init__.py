"""Run a sweep as a Slurm job."""
