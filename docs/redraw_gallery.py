"""Redraw the gallery: `python docs/redraw_gallery.py FOLDER [EXAMPLE ...]`.

Each example runs in a folder of its own under FOLDER, and its first named figure becomes
docs/figures/EXAMPLE.png. Rows that are there already are kept, so with the same FOLDER a change of
style computes nothing. Flags, such as --serial, are passed to `sweep submit`. The picture of fig3
shows times, so draw it on an idle machine.
"""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from sweep.cli.init import example_names

PICTURES = Path(__file__).parent / "figures"


def sweep(folder: Path, *arguments: str) -> None:
    """Run the command in a folder. Its table is not needed."""
    command = [sys.executable, "-P", "-m", "sweep", *arguments]
    subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, check=True)


def redraw(example: str, folder: Path, flags: list[str]) -> None:
    """Run the example as it is shipped now, and copy its picture."""
    with tempfile.TemporaryDirectory() as fresh:  # `init` replaces no file
        sweep(Path(fresh), "init", "--example", example)
        shutil.copytree(fresh, folder, dirs_exist_ok=True)
    grid = folder / f"{example}.toml"
    figure = next(iter(tomllib.loads(grid.read_text(encoding="utf-8"))["figures"]))
    sweep(folder, "submit", grid.name, "--batch", "auto", *flags)
    shutil.copyfile(folder / "runs" / example / f"{figure}.png", PICTURES / f"{example}.png")


def main(arguments: list[str]) -> None:
    """Without names, all examples."""
    flags = [argument for argument in arguments if argument.startswith("-")]
    if flags == arguments:
        sys.exit(__doc__)
    root, *examples = (argument for argument in arguments if argument not in flags)
    for example in examples or [name for name in example_names() if name != "starter"]:
        redraw(example, Path(root) / example, flags)


if __name__ == "__main__":
    main(sys.argv[1:])
