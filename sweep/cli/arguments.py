"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

Run = Annotated[
    Path,
    typer.Argument(
        metavar="RUN", help="A run folder, or a grid file, which stands for runs/<its stem>/."
    ),
]
