"""Decide what becomes of the stored rows of names whose meaning has changed."""

from collections.abc import Sequence

from sweep.driver.requests import Request
from sweep.errors import InputError
from sweep.store.meanings import told
from sweep.store.records import Change, Kind, Name
from sweep.store.source import CODE_NAME
from sweep.system.shell import typed
from sweep.wording import quoted, suggest

_MOST_SHOWN = 10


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
        own = set(filter(request.inputs.recorder.runs_code, named(request, "--accept", [word])))
        if not own:
            raise InputError(
                f"--accept: {quoted(word)} runs no code of yours, so it has no edit to accept; "
                "use --redo if it has changed"
            )
        names |= own
    return names


def acceptable(request: Request, changed: Sequence[Change]) -> set[Name]:
    """The names whose changes a spot check can vouch for.

    A few tuples say nothing of the other draws in a file, or of a metric that rows lack.
    """
    beyond = {change.name for change in changed if change.kind not in (Kind.INPUT, Kind.SETTING)}
    return set(filter(request.inputs.recorder.runs_code, {c.name for c in changed} - beyond))


def refuse(request: Request, changed: Sequence[Change]) -> None:
    """Raise InputError with the ways on, if there is a change."""
    if not changed:
        return
    changed = sorted(changed, key=lambda change: change.kind)
    names = list(dict.fromkeys(change.name for change in changed))[:_MOST_SHOWN]
    path, folder = request.inputs.source.path, request.folder
    if changed[0].kind in (Kind.MIXED, Kind.INPUT):
        first = f"{changed[0].text}, so {folder} cannot grow as it is:"
    else:
        first = (
            f"{path}: these names meant something else when their rows in {folder} were computed:"
        )
    lines = [first, *told(changed)]
    if any(change.kind is Kind.INPUT for change in changed) and (folder / CODE_NAME).is_dir():
        lines.append(f"The code that computed its rows is in {folder / CODE_NAME}.")
    flags = " ".join(f"--redo {typed(name.text)}" for name in names)
    lines.append(
        f"Add {flags} to compute them again, or use a new name or label to keep both. "
        "--redo-edited redoes all that changed."
    )
    if harmless := list(filter(acceptable(request, changed).__contains__, names)):
        flags = " ".join(f"--accept {typed(name.text)}" for name in harmless)
        lines.append(f"If the edit changes no result, {flags} checks that and keeps the rows.")
    raise InputError("\n".join(lines))
