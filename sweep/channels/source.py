"""The `channels` key of a scenario."""

from sweep.grid.table import Table


class ChannelSource(Table):
    """Where a scenario's channels are stored. `channels = "x.mat"` stands for `file` alone."""

    file: str
