"""The table of the terminal, as a file."""

import pyarrow as pa

from sweep.reports.terminal import summary_text


def render(summary: pa.Table) -> bytes:
    """At a fixed width, whatever the terminal's."""
    return summary_text(summary).encode()
