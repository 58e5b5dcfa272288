"""`sweep inspect`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sweep.errors import InputError
from sweep.terminal import say
from sweep.wording import printable

if TYPE_CHECKING:
    from sweep.driver.inspection import Recomputed
    from sweep.statistics.worst import Draw
    from sweep.tasks.examining import Details


def inspect(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="RUN | FILE...", help="A run folder or a grid; or channel files."),
    ],
    snr: Annotated[
        float | None, typer.Option("--snr", "--power", metavar="DB", help="If there are several.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="By default the first.")] = None,
    scenario: Annotated[str | None, typer.Option(metavar="S", help="If there are several.")] = None,
    algorithm: Annotated[str | None, typer.Option(metavar="A", help="Its label.")] = None,
    worst: Annotated[
        bool, typer.Option("--worst", help="Find the worst of the draws that the flags leave.")
    ] = False,
    baseline: Annotated[
        str | None, typer.Option(metavar="A", help="With --worst: the worst against this one.")
    ] = None,
    metric: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --worst: by default the headline.")
    ] = None,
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
        flags = (snr, scenario, algorithm, baseline, metric, save, output)
        if seed or worst or any(flag is not None for flag in flags):
            raise InputError("flags pick a tuple of one run; give channel files without any")
        _survey(paths)
        return

    if worst and seed is not None:
        raise InputError("--worst finds the seed; leave out --seed")
    if not worst and (baseline, metric) != (None, None):
        raise InputError("--baseline and --metric say which draw is worst; add --worst")

    from sweep.driver.inspection import recompute
    from sweep.reports.convergence import convergence_text, save_convergence
    from sweep.reports.destination import (
        ARRAY_FORMATS,
        FIGURE_EXTENSIONS,
        check_report,
        save_arrays,
        spare_inputs,
    )
    from sweep.tasks.examining import examine

    for path, extensions in ((save, ARRAY_FORMATS), (output, FIGURE_EXTENSIONS)):
        if path:
            check_report(path, extensions)
    if worst:
        scenario, snr, seed, algorithm = _worst(run, scenario, snr, algorithm, baseline, metric)
    inspection = recompute(examine, run, scenario, snr, seed, algorithm)
    print(printable("\n".join(_lines(inspection))))
    details = inspection.details
    iterations, progress, ylabel = details.iterations, details.progress, details.progress_label
    if len(progress) > 1:
        print(f"\n{convergence_text(iterations, progress, ylabel=ylabel)}")
    if save:
        if inspection.details.outcome.status == "infeasible":
            raise InputError(f"--save: {inspection.title} has no answer to save")
        spare_inputs(save, inspection.grid)
        save_arrays(inspection.details.arrays, save)
        say(f"Saved {', '.join(inspection.details.arrays)} in {save}")
    if output:
        if not len(progress):
            raise InputError(f"--output: {inspection.title} has no iterations to draw")
        save_convergence(iterations, progress, ylabel=ylabel, title=inspection.title, path=output)
        say(f"Figure: {output}")


def _worst(
    run: Path,
    scenario: str | None,
    snr: float | None,
    algorithm: str | None,
    baseline: str | None,
    metric: str | None,
) -> "Draw":
    """Find it, and print the flags that name it."""
    from sweep.grid.presentation import View
    from sweep.reports.runs import chosen_results, stale_warning, warn
    from sweep.statistics.worst import worst_draw
    from sweep.store.reader import read_run
    from sweep.system.shell import typed

    keys = {"scenario": scenario, "snr": snr, "algorithm": algorithm}
    choice = View(metric=metric, baseline=baseline).but(keys)
    stored, results = read_run(run, lambda stored: (stored, chosen_results(stored, choice, ())[0]))
    warn([stale_warning(stored, results)])
    worst = worst_draw(results, baseline)
    for reason, draw in ({worst.reason: worst.draw} | worst.others).items():
        flags = ["--scenario", draw.scenario, "--algorithm", draw.algorithm]
        flags += [] if draw.snr_db is None else ["--snr", f"{draw.snr_db:.12g}"]
        lead = "The" if reason == worst.reason else "Not shown is the"
        print(printable(f"{lead} {reason}:\n  {typed(*flags, '--seed', str(draw.seed))}"))
    print(flush=True)
    return worst.draw


def _survey(files: list[Path]) -> None:
    from sweep.channels.survey import survey
    from sweep.models.networks.templates import TEMPLATES

    print(survey(files, TEMPLATES))


def _lines(inspection: "Recomputed[Details]") -> Iterator[str]:
    outcome = inspection.details.outcome
    facts = [(name, _shown(value)) for name, value in outcome.metrics.items()]
    if outcome.violation is not None:
        facts.append(("violation", f"{outcome.violation:.2g}"))
    facts += inspection.details.remarks
    if outcome.status == "infeasible":
        facts.append(("infeasible", outcome.error or "no reason is given"))
    else:
        ended = f"{outcome.iterations} ({outcome.stop_reason}), in {outcome.seconds:.3g} s"
        facts.append(("iterations", ended))
    facts.append(("stored row", _comparison(inspection)))
    width = max(len(name) for name, _ in facts)
    yield inspection.title
    yield from (f"  {name:{width}}  {text}" for name, text in facts)


def _shown(value: Any) -> str:
    if not hasattr(value, "__len__"):
        return f"{value:.6g}"
    rest = f"  ... ({len(value):,} entries)" * (len(value) > 16)
    return "  ".join(f"{entry:.4g}" for entry in value[:16]) + rest


def _comparison(inspection: "Recomputed[Details]") -> str:
    if (stored := inspection.stored) is None:
        return "none yet"
    if stored["status"] != "ok":
        return ": ".join(filter(None, [stored["status"], stored["error"]]))
    if inspection.details.outcome.status != "ok":
        return "has an answer"
    import numpy as np

    others = []
    for name, (before, now) in inspection.changed_metrics(
        inspection.details.outcome.metrics
    ).items():
        if np.size(before) == np.size(now) == 1:
            others.append(
                f"{name} {np.ravel(before)[0]:.6g} ({np.subtract(before, now).item():+.2g})"
            )
        else:
            others.append(f"other {name}")
    return f"has {', '.join(others) or 'the same metrics'}"
