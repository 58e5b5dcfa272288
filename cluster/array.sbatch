#!/bin/bash
# One sweep as independent shards, which start wherever a few CPUs are free:
#   sbatch cluster/array.sbatch grid.toml runs/shards
#   sweep merge runs/shards/* --out runs/grid
# Submit again, or only some (sbatch --array=3,5 ...), to finish shards that were stopped.
#SBATCH --job-name=sweep
#SBATCH --array=0-7
#SBATCH --nodes=1
#SBATCH --cpus-per-task=4
#SBATCH --time=2:00:00
# A minute before the limit, the shard saves and stops.
#SBATCH --signal=B:TERM@60
set -e

# The size of the whole array. Slurm's own count shrinks when only some are submitted again.
shards=${SHARDS:-8}
grid=${1:?give the grid file}
folder=${2:?give a folder for the shards}

# Put sweep on the PATH here, such as: source ~/venv/bin/activate

exec sweep submit "$grid" --shard "$SLURM_ARRAY_TASK_ID/$shards" \
  --out "$folder/$SLURM_ARRAY_TASK_ID" --workers "$SLURM_CPUS_PER_TASK"
