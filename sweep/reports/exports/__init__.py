"""The formats of `sweep aggregate`. Each is a module here with `render(summary) -> bytes`."""

from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from sweep.errors import InputError
from sweep.statistics.selection import find_name


class Format(NamedTuple):
    """An output format."""

    name: str
    extension: str | None  # chooses it when no format is named
    binary: bool = False

    def render(self, summary: pa.Table) -> bytes:
        """The content of the file. Text is UTF-8."""
        return import_module(f"{__name__}.{self.name}").render(summary)


FORMATS = (
    Format("table", ".txt"),
    Format("csv", ".csv"),
    Format("json", ".json"),
    Format("parquet", ".parquet", binary=True),
    Format("mat", ".mat", binary=True),
    Format("latex", ".tex"),
    Format("pgfplots", None),
)


def choose_format(name: str | None, output: Path | None) -> Format:
    """The format that is named, or else that of the output's extension, or else the table."""
    by_name = {known.name: known for known in FORMATS}
    if name is None and output is not None:
        by_extension = {known.extension: known for known in FORMATS if known.extension}
        if output.suffix.lower() not in by_extension:
            raise InputError(
                f"{output}: add --format, or end the name in one of {', '.join(by_extension)}"
            )
        return by_extension[output.suffix.lower()]
    chosen = by_name[find_name(name or "table", by_name, "format")]
    if chosen.binary and output is None:
        raise InputError(f"{chosen.name} is a binary format; add --output FILE{chosen.extension}")
    return chosen
