"""Run a sweep as a Slurm job.

On the login node, `submission` writes the script and hands it to Slurm, and `state` follows it.
In the job, `job` runs one round on the Ray of `nodes`, which spans the `allocation`.
All of them call Slurm through `client`.
"""
