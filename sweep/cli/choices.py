"""The flags with which `aggregate` and `plot` choose what to show."""

from typing import Annotated

import typer

Scenarios = Annotated[
    list[str] | None,
    typer.Option("--scenario", metavar="NAME", help="Show only this scenario. Repeatable."),
]
Algorithms = Annotated[
    list[str] | None,
    typer.Option("--algorithm", metavar="LABEL", help="Show only this algorithm. Repeatable."),
]
Snrs = Annotated[
    list[float] | None,
    typer.Option("--snr", metavar="DB", help="Show only this SNR. Repeatable."),
]
Baseline = Annotated[
    str | None,
    typer.Option(metavar="ALGORITHM", help="Compare with this algorithm, draw by draw."),
]
