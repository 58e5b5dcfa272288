"""`sweep inspect FILE`: what channel files hold, and the lines of a grid that read them."""

import json
import os
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path

from sweep.channels.contents import sized
from sweep.channels.formats import format_of, read_file
from sweep.channels.inventory import MOST_VARIABLES, candidates_of, list_variables
from sweep.channels.layout import PARTS, Template
from sweep.channels.loading import load_channels
from sweep.channels.proposal import Proposal, propose
from sweep.channels.source import ChannelSource, Names
from sweep.errors import InputError
from sweep.wording import joined, printable


def survey(paths: Sequence[Path], templates: Sequence[Template]) -> str:
    """TOML, with a ? wherever the reader has to choose. Raises InputError."""
    lines, found = [], []
    for path in paths:
        variables = read_file(path, list_variables)
        found += [(path, variable) for variable in variables[:MOST_VARIABLES]]
        lines.append(f"{path} ({format_of(path).title}) holds{':' if variables else ' nothing.'}")
        width = max((len(variable.name) for variable in variables), default=0)
        lines += [f"  {v.name:{width}}  {v.words}" for v in variables[:MOST_VARIABLES]]
        lines += ["  and more"] * (len(variables) > MOST_VARIABLES)
    lines.append("")
    if not (proposals := propose(candidates_of(found), templates)):
        lines.append("No array here has the shape of channels, within the limits of a network.")
        return printable("\n".join(_commented(lines)))
    best, *others = proposals
    lines += _notes(best)
    if fault := _fault(best):
        lines.append(f"A run would refuse them: {fault}")
    text = [*_commented(lines), "", "[[scenarios]]", 'name = "measured"', *_keys(best)]
    text.append(
        "# Where the file holds a paper's h, whose model uses its adjoint: conjugate = true"
    )
    for other in others:
        draws = "one draw" if other.draws == 1 else f"{other.draws:,} draws, along the longest axis"
        keys = (f"  {line}" for line in _keys(other) if line)
        text += ["", *_commented([f"The file may also hold {draws}. Then write instead:", *keys])]
    return printable("\n".join(text))


def _commented(lines: list[str]) -> list[str]:
    return [f"# {line}".rstrip().replace("\n", "\\n") for line in lines]


def _fault(proposal: Proposal) -> str | None:
    """Read the file as a run would, with the likeliest choice for each ?."""
    try:
        keys = tomllib.loads("\n".join(_keys(proposal, asks=False)))
        source = ChannelSource.model_validate(keys["scenarios"]["channels"])
        load_channels(source, Path(), proposal.template.layout(proposal.sizes()), draws=1)
    except (InputError, ValueError) as error:
        return str(error).partition("\n")[0]
    return None


def _notes(proposal: Proposal) -> Iterator[str]:
    if proposal.draws == 1:
        yield "The lines below take the file for one draw, so the grid needs seeds = 1."
    else:
        yield f"The lines below take the longest axis for {proposal.draws:,} draws."
    yield "They assume a usual order. Check the sizes: if two are exchanged, exchange their axes."
    for role, array in proposal.arrays.items():
        if isinstance(name := array.places[0][1], str) and name.endswith("}"):
            yield f"{role} is one cell, {name}. Any other can be named likewise, with its sizes."
        if array.has_parts:
            yield f"The last axis of {role} is taken for its real and imaginary parts."
        for length, axes in proposal.ties(role).items():
            yield (
                f"In {role}, {joined(axes)} have the same length, {length}, so the shape cannot "
                "tell which is which."
            )
    if any(map(proposal.ties, proposal.arrays)):
        yield "Replace each ? with one of those names."
    if proposal.other_choices:
        yield "Names and shapes do not tell which variable is which channel. Replace each ? with"
        yield f"one of {', '.join(proposal.other_choices)}."


def _keys(proposal: Proposal, asks: bool = True) -> Iterator[str]:
    """A scenario's lines. If it `asks`, a ? stands for each choice that is open."""

    def choice(names: Names) -> str:
        text = _string(names) if isinstance(names, str) else f"[{', '.join(map(_string, names))}]"
        return f'"?"  # such as {text}' if asks and proposal.other_choices else text

    yield f'model = "{proposal.template.model}"'
    yield from (f"{key} = {size}" for key, size in proposal.sizes().items())
    yield from ("", "[scenarios.channels]")
    files = {path for array in proposal.arrays.values() for path, _ in array.places}
    if len(files) == 1:
        yield f"file = {_string(next(iter(files)).as_posix())}  # relative to the grid file"
    for role, array in proposal.arrays.items():
        for key, (path, name) in zip((role, f"{role}_imag"), array.places, strict=False):
            if len(files) > 1:
                yield f"{key}_file = {choice(path.as_posix())}"
            if name and (name != key or key != role):
                yield f"{key} = {choice(name)}"
        tied = {axis for axes in proposal.ties(role).values() for axis in axes}
        axes = ["?" if asks and axis in tied else axis for axis in proposal.orders[role]]
        shape = array.shape + (2,) * array.has_parts
        yield f'{role}_axes = "{", ".join(axes + [PARTS] * array.has_parts)}"  # {sized(shape)}'


def _string(text: str) -> str:
    return json.dumps(os.fsencode(text).decode(errors="replace"), ensure_ascii=False)
