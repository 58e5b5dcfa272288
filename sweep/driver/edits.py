"""Decide what becomes of the stored rows of names whose meaning has changed."""

import re
from collections.abc import Collection, Sequence

from sweep.driver.requests import Request
from sweep.errors import InputError
from sweep.store.meanings import Change, Name
from sweep.system.shell import typed
from sweep.wording import quoted, suggest

_MOST_SHOWN = 10
_BEYOND_A_CHECK = re.compile(r"channels: |measure\.([^:]+:\w+|[^:]+\.m): |its rows cannot")


def named(request: Request, flag: str, words: Sequence[str]) -> set[Name]:
    """The scenarios and labels that a flag's words stand for, each with its variants."""
    grid = request.inputs.grid
    known = [
        (word, Name("algorithm", a.label))
        for a in grid.algorithms.values()
        for word in (a.label, a.family or a.label)
    ]
    known += [(w, Name("scenario", s.name)) for s in grid.scenarios for w in (s.name, s.family)]
    names: set[Name] = set()
    for word in words:
        found = [name for text, name in known if text == word]
        found = found or [name for text, name in known if text.casefold() == word.casefold()]
        if not found:
            raise InputError(
                f"{flag}: {request.inputs.source.path} has no scenario or algorithm label "
                f"{quoted(word)}; {suggest(word, [text for text, _ in known])}"
            )
        names.update(found)
    return names


def accepted_names(request: Request) -> set[Name]:
    """Those of --accept. Only the user's own code can be checked, and so accepted."""
    names: set[Name] = set()
    for word in request.accept:
        if not (own := named(request, "--accept", [word]) & request.inputs.watch.codes.keys()):
            raise InputError(
                f"--accept: {quoted(word)} runs no code of yours, so it has no edit to accept; "
                "use --redo if it has changed"
            )
        names |= own
    return names


def is_acceptable(request: Request, change: Change) -> bool:
    """A few tuples say nothing of the other draws in a file, or of a metric that rows lack."""
    beyond = any(_BEYOND_A_CHECK.match(line) for line in change.differences)
    return change.key in request.inputs.watch.codes and not beyond


def refuse(request: Request, changed: Sequence[Change], tried: Collection[Name] = ()) -> None:
    """Raise InputError with the ways on, if there is a change. A check has `tried` some names."""
    if not changed:
        return
    shown = changed[:_MOST_SHOWN]
    more = [f"  and {len(changed) - len(shown):,} more"] if len(changed) > len(shown) else []
    flags = " ".join(f"--redo {typed(change.name)}" for change in shown)
    lines = [
        f"{request.inputs.source.path}: these names meant something else when their rows in "
        f"{request.folder} were computed:",
        *map(str, shown),
        *more,
        f"Add {flags} to compute them again, or use a new name or label to keep both. "
        "--redo-edited redoes all that changed.",
    ]
    if harmless := [c for c in shown if c.key not in tried and is_acceptable(request, c)]:
        flags = " ".join(f"--accept {typed(change.name)}" for change in harmless)
        lines.append(f"If the edit changes no result, {flags} checks that and keeps the rows.")
    raise InputError("\n".join(lines))
