"""`sweep init`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from sweep.errors import InputError
from sweep.terminal import say
from sweep.wording import joined, quoted, suggest

_EXAMPLES = Path(__file__).parent.parent / "examples"
_COMPANIONS = {
    "plugin": ["my_method.py"],
    "matlab": ["my_wmmse.m"],
    "ber": ["link.py", "diversity.py"],
    "detection": ["detection.py", "detectors.py"],
    "learned": ["learned.py"],
    "rate-splitting": ["splitting.py"],
    "least-power": ["least_power.py", "least_power_rivals.py"],
    "robust": ["robust.py", "robust_rivals.py"],
    "sensing": ["sensing.py", "sensing_rivals.py"],
    "hybrid": ["hybrid.py", "hybrid_rivals.py"],
    "star-surface": ["star.py"],
    "secrecy": ["secrecy.py", "secrecy_rivals.py"],
    "movable-antennas": ["movable.py", "movable_rivals.py"],
    "relay-paper": ["direct.py", "direct_method.py", "direct_steps.py"],
    "massive": ["massive.py", "massive_rivals.py"],
}


def example_names() -> list[str]:
    """The examples that ship with the package."""
    return sorted(path.stem for path in _EXAMPLES.glob("*.toml"))


def init(
    example: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help=f"One of {', '.join(example_names())}.",
            autocompletion=example_names,
        ),
    ] = "starter",
) -> None:
    """Write a grid to start from: grid.toml, or NAME.toml. Never overwrites a file."""
    name = example.casefold().removesuffix(".toml")
    if name not in example_names():
        raise InputError(
            f"--example {quoted(example)} is unknown; {suggest(name, example_names())}"
        )
    grid = "grid.toml" if name == "starter" else f"{name}.toml"
    files = {grid: f"{name}.toml"} | {file: file for file in _COMPANIONS.get(name, [])}
    for target in filter(os.path.lexists, files):
        raise InputError(
            f"{target} exists, so nothing was written. Move it, or use another folder."
        )
    for target, source in files.items():
        with open(target, "xb") as file:
            file.write((_EXAMPLES / source).read_bytes())
    say(f"Wrote {joined(list(files))}. To run it: sweep submit {grid}")
