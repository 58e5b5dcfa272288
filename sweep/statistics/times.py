"""Which kind of run time a report shows. CPU time, as busy neighbours do not lengthen it."""

from sweep.grid.values import Grid
from sweep.results import Results

CPU, WALL = "cpu_seconds", "seconds"


def cpu_column(names: list[str]) -> str | None:
    """Of these columns of rows, the one with the CPU time.

    It follows `seconds`. Its name yields to a metric's, so its place is what tells it.
    """
    after = names[names.index(WALL) + 1 :][:1] if WALL in names else []
    return next((name for name in after if name.endswith(CPU)), None)


def needs_wall_time(grid: Grid) -> bool:
    """Whether an algorithm has a GPU or several CPUs, so that CPU time is not its run time."""
    return any(algorithm.cpus > 1 or algorithm.gpus for _, algorithm in grid.curves)


def time_column(results: Results) -> str:
    """CPU, if it is the run time of all these rows, or else WALL. One report has one kind."""
    rows = results.rows
    if needs_wall_time(results.grid) or cpu_column(rows.column_names) != CPU:
        return WALL
    return CPU if rows[CPU].null_count <= rows[WALL].null_count else WALL
