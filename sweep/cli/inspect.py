"""`sweep inspect`."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweep.errors import InputError
from sweep.terminal import say
from sweep.wording import printable

if TYPE_CHECKING:
    from sweep.driver.inspection import Inspection


def inspect(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="RUN | FILE...", help="A run folder or a grid; or channel files."),
    ],
    snr: Annotated[float | None, typer.Option(metavar="DB", help="If there are several.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The draw.")] = 0,
    scenario: Annotated[str | None, typer.Option(metavar="S", help="If there are several.")] = None,
    algorithm: Annotated[str | None, typer.Option(metavar="A", help="Its label.")] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the matrices: .npz or .mat.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the convergence: .png, .pdf or .svg.")
    ] = None,
) -> None:
    """Compute one tuple again, and show its convergence. Or list what a channel file holds."""
    from sweep.channels.formats import is_channel_file

    run = paths[0]
    if len(paths) > 1 or is_channel_file(run):
        if seed or any(flag is not None for flag in (snr, scenario, algorithm, save, output)):
            raise InputError("flags pick a tuple of one run; give channel files without any")
        _survey(paths)
        return

    from sweep.driver.inspection import inspect_tuple
    from sweep.reports.convergence import convergence_text, save_convergence
    from sweep.reports.destination import (
        ARRAY_FORMATS,
        FIGURE_EXTENSIONS,
        check_report,
        save_arrays,
        spare_inputs,
    )

    for path, extensions in ((save, ARRAY_FORMATS), (output, FIGURE_EXTENSIONS)):
        if path:
            check_report(path, extensions)
    with contextlib.redirect_stdout(sys.stderr):  # a plugin's prints are no results
        inspection = inspect_tuple(run, scenario, snr, seed, algorithm)
    print(printable("\n".join(_lines(inspection))))
    progress, ylabel = inspection.progress, inspection.progress_label
    if len(progress) > 1:
        print(f"\n{convergence_text(progress, ylabel=ylabel)}")
    if save:
        spare_inputs(save, inspection.grid)
        save_arrays(inspection.arrays, save)
        say(f"Saved {', '.join(inspection.arrays)} in {save}")
    if output:
        if not len(progress):
            raise InputError(f"--output: {inspection.title} has no iterations to draw")
        save_convergence(progress, ylabel=ylabel, title=inspection.title, path=output)
        say(f"Figure: {output}")


def _survey(files: list[Path]) -> None:
    from sweep.channels.survey import survey
    from sweep.models.templates import TEMPLATES

    print(survey(files, TEMPLATES))


def _lines(inspection: "Inspection") -> Iterator[str]:
    outcome = inspection.outcome
    facts = [(name, f"{value:.6g}") for name, value in outcome.metrics.items()]
    if outcome.user_rates is not None:
        facts.append(("user_rates", "  ".join(f"{rate:.4g}" for rate in outcome.user_rates)))
        facts.append(("violation", f"{outcome.violation:.2g}"))
    facts.append(
        ("iterations", f"{outcome.iterations} ({outcome.stop_reason}), in {outcome.seconds:.3g} s")
    )
    facts.append(("stored row", _comparison(inspection)))
    width = max(len(name) for name, _ in facts)
    yield inspection.title
    yield from (f"  {name:{width}}  {text}" for name, text in facts)


def _comparison(inspection: "Inspection") -> str:
    if (stored := inspection.stored) is None:
        return "none yet"
    if stored["status"] != "ok":
        return f"{stored['status']}: {stored['error']}"
    others = [
        f"{name} {stored[name]:.6g} ({stored[name] - value:+.2g})"
        for name, value in inspection.outcome.metrics.items()
        if stored.get(name) not in (None, value)
    ]
    return f"has {', '.join(others) or 'the same metrics'}"
