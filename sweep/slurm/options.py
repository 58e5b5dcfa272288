"""The `[slurm]` table of a grid. Flags of the same names override it."""

from sweep.grid.table import Table


class SlurmOptions(Table):
    """What to ask of Slurm."""

    nodes: int | None = None
    time: str | None = None
    partition: str | None = None
    account: str | None = None
    cpus: int | None = None  # per node
    memory: str | None = None  # per node
    setup: tuple[str, ...] = ()  # shell lines, such as "module load python"
    sbatch: tuple[str, ...] = ()  # any other options, such as "--qos=long"
