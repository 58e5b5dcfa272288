"""`sweep inspect`."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweep.cli.arguments import Run
from sweep.errors import InputError
from sweep.terminal import say
from sweep.wording import printable

if TYPE_CHECKING:
    from sweep.driver.inspection import Inspection


def inspect(
    run: Run,
    snr: Annotated[float, typer.Option(metavar="DB", help="The SNR.")],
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
    """Compute one tuple again, and show its convergence."""
    from algorithms.relay.registry import METHODS
    from sweep.driver.inspection import inspect_tuple
    from sweep.reports.arrays import ARRAY_FORMATS, save_arrays
    from sweep.reports.convergence import convergence_text, save_convergence
    from sweep.reports.destination import FIGURE_EXTENSIONS, check_report, spare_inputs

    for path, extensions in ((save, ARRAY_FORMATS), (output, FIGURE_EXTENSIONS)):
        if path:
            check_report(path, extensions)
    with contextlib.redirect_stdout(sys.stderr):  # a plugin's prints are no results
        inspection = inspect_tuple(run, scenario, snr, seed, algorithm)
    print(printable("\n".join(_lines(inspection))))
    arrays = inspection.arrays()
    objective = arrays.get("objective")
    built_in = METHODS.get(inspection.method.name)
    ylabel = (built_in.objective if built_in else "") or "objective"
    if objective is not None and len(objective) > 1:
        print(f"\n{convergence_text(objective, ylabel=ylabel)}")
    if save:
        spare_inputs(save, inspection.grid)
        save_arrays(arrays, save)
        say(f"Saved {', '.join(arrays)} in {save}")
    if output:
        if objective is None or not len(objective):
            raise InputError(f"--output: {inspection.method.label} has no iterations to draw")
        save_convergence(objective, ylabel=ylabel, title=inspection.title, path=output)
        say(f"Figure: {output}")


def _lines(inspection: "Inspection") -> Iterator[str]:
    outcome, stored = inspection.outcome, inspection.stored
    yield inspection.title
    yield f"  sum rate    {outcome.sum_rate:.6g} bit/s/Hz"
    if outcome.user_rates is not None:
        yield "  user rates  " + "  ".join(f"{rate:.4g}" for rate in outcome.user_rates)
        yield f"  violation   {outcome.violation:.2g}"
    yield f"  iterations  {outcome.iterations} ({outcome.stop_reason}), in {outcome.seconds:.3g} s"
    if stored is None:
        yield "  stored row  none yet"
    elif stored["status"] != "ok":
        yield f"  stored row  {stored['status']}: {stored['error']}"
    elif stored["sum_rate"] == outcome.sum_rate:
        yield "  stored row  has the same sum rate"
    else:
        gap = stored["sum_rate"] - outcome.sum_rate
        yield f"  stored row  has {stored['sum_rate']:.6g} bit/s/Hz ({gap:+.2g})"
