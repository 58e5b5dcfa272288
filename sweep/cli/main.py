"""The `sweep` command."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from sweep.cli import interruption
from sweep.cli.algorithms import algorithms
from sweep.cli.init import init
from sweep.cli.inspect import inspect
from sweep.cli.merge import merge
from sweep.cli.reports import aggregate, plot, report
from sweep.cli.status import status
from sweep.cli.submit import resume, submit
from sweep.errors import SweepError
from sweep.system.gpus import gpu_memory_on_demand
from sweep.system.streams import steady_streams
from sweep.terminal import say
from sweep.version import __version__

app = typer.Typer(
    name="sweep",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (init, submit, resume, status, aggregate, plot, report, inspect, merge, algorithms):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sweep {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Resumable Monte Carlo studies of wireless transceivers.

    Start with `sweep init`, then `sweep submit grid.toml`.
    """


def main() -> None:
    """Run the command line, and exit with its code."""
    interruption.install()
    steady_streams()
    # Before NumPy loads: idle BLAS threads would only take time from the workers.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    gc.set_threshold(20_000)  # imports make many objects, and next to no garbage
    atexit.register(gc.freeze)  # or the exit would search every module for garbage, several times
    run(sys.argv[1:])


def run(arguments: list[str]) -> None:
    """Run one command. Always ends in SystemExit."""
    try:
        with gpu_memory_on_demand():
            app(arguments, prog_name="sweep")
    except SweepError as error:
        say(f"error: {error}")
        sys.exit(error.exit_code)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say(f"error: {place}{error.strerror or error}")
        sys.exit(1)
