"""A grid's `[figures]`, `[tables]`, `[styles]` and `[labels]`: how its results are shown.

No row depends on them. Each is checked when it is first used, so that a mistake in one stops no
command that can do without it.
"""

import contextlib
import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import BeforeValidator, PlainValidator, model_validator

from sweep.errors import InputError
from sweep.grid.formulas import marked
from sweep.keys import fields
from sweep.keys.fields import one_of
from sweep.keys.table import Table, at, match_keys
from sweep.wording import quoted, suggest

Grid = TypeVar("Grid")  # that of `values`, which holds a presentation; nothing here looks into it

TABLES = ("figures", "tables", "styles", "labels")
ALL = "all"  # of `--figure` and `--table`
MOST_NAMED, MOST_CURVES = 100, 30

_CORNERS = [f"{row} {side}" for row in ("upper", "lower") for side in ("left", "center", "right")]
_LEGENDS = ("auto", "below", "none", *_CORNERS, "center left", "center", "center right")
_LINES = {"solid": "-", "dashed": "--", "dotted": ":", "dashdot": "-.", "": "none"}
_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "star": "*", "": "none"}
_FILE_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)\w[\w-]{0,99}", re.IGNORECASE)


def _name(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"needs a name in quotes, not {quoted(value)}")
    return value


def _text(value: Any) -> str:
    """Text in which `$...$` is mathematics. It may be empty."""
    return "" if value == "" else marked(fields.name(value))


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"needs a number, not {quoted(value)}")
    return float(value)


def _switch(value: Any) -> bool:
    if isinstance(value, str) or value not in (True, False):
        raise ValueError(f"needs true or false, not {quoted(value)}")
    return bool(value)


def _path(value: Any) -> str:
    return _name(os.fspath(value) if isinstance(value, os.PathLike) else value)


def _several(value: Any) -> list[Any]:
    """A flag that can be repeated takes one value, or a list."""
    is_one = isinstance(value, str | Mapping) or not isinstance(value, Iterable)
    return [value] if is_one else list(value)


def _each(check: Callable[[Any], Any]) -> PlainValidator:
    return PlainValidator(lambda value: tuple(map(check, _several(value))))


def _pair(value: Any, example: str) -> tuple[float, float]:
    if len(items := _several(value)) != 2:
        raise ValueError(f"needs two numbers, such as {example}, not {quoted(value)}")
    return _number(items[0]), _number(items[1])


def _limits(value: Any) -> tuple[float, float]:
    low, high = _pair(value, "[0, 30]")
    if not -math.inf < low < high < math.inf:
        raise ValueError(f"needs two finite numbers, the lower one first, not {quoted(value)}")
    return low, high


def _size(value: Any) -> tuple[float, float]:
    size = _pair(value, "[3.5, 2.4]")
    if not all(1 <= inches <= 30 for inches in size):
        raise ValueError(f"needs a width and a height of 1 to 30 inches, not {quoted(value)}")
    return size


def _symbol(noun: str, symbols: Iterable[str], words: Mapping[str, str]) -> PlainValidator:
    """The validator of one of Matplotlib's symbols, or a word for one."""
    known = [*symbols, "none"]

    def check(value: Any) -> str:
        written = _name(value).strip()
        for symbol in (written, words.get(written.casefold()), written.casefold()):
            if symbol in known:
                return symbol
        raise ValueError(f"{quoted(value)} is not a {noun}; choose from {' '.join(known)}")

    return PlainValidator(check)


def _column(value: Any) -> str | int:
    return value if isinstance(value, str) else fields.whole(value, 1, 100_000)


_Name = Annotated[str, PlainValidator(_name)]
_Text = Annotated[str, PlainValidator(_text)]
_Number = Annotated[float, PlainValidator(_number)]
_Switch = Annotated[bool, PlainValidator(_switch)]
_Path = Annotated[str, PlainValidator(_path)]
_Limits = Annotated[tuple[float, float], PlainValidator(_limits)]
_Scale = Annotated[str, one_of("scale", "linear", "log")]


class Style(Table):
    """How a line looks, and what the legend calls it. What is left out is chosen for it."""

    legend: _Text | None = None
    color: _Name | None = None
    marker: Annotated[str, _symbol("marker", "os^v<>DdpPhH*xX+.", _MARKERS)] | None = None
    line: Annotated[str, _symbol("kind of line", ("-", "--", ":", "-."), _LINES)] | None = None


class Reference(Style):
    """An entry of `curves`: a line that comes from a function or a file, and not from the run."""

    function: Any = None  # a name, or in Python the function itself
    options: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    file: _Path | None = None
    x: Annotated[str | int, PlainValidator(_column)] | None = None
    y: Annotated[str | int, PlainValidator(_column)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.function is None) == (self.file is None):
            raise ValueError('needs either function = "module:function" or file = "theirs.csv"')
        if self.file is None and not (isinstance(self.function, str) or callable(self.function)):
            raise ValueError(f'function: needs "module:function", not {quoted(self.function)}')
        if self.file is None and (self.x or self.y):
            raise ValueError("x and y are the columns of a file; a function needs neither")
        if self.file is not None and self.options:
            raise ValueError("options are for a function; a file has none")
        return self


def _references(value: Any) -> list[Any]:
    if len(entries := _several(value)) > MOST_CURVES:
        raise ValueError(f"{len(entries):,} are past the limit of {MOST_CURVES}; draw fewer")
    return entries


class _Choice(Table):
    """The keys that figures and tables share."""

    metric: _Name | None = None
    baseline: _Name | None = None
    outage: _Number | None = None
    scenario: Annotated[tuple[str, ...], _each(_name)] = ()
    algorithm: Annotated[tuple[str, ...], _each(_name)] = ()
    snr: Annotated[tuple[float, ...], _each(_number)] = ()
    power: Annotated[tuple[float, ...], _each(_number)] = ()  # another name of `snr`
    output: _Path | None = None

    def but(self, keys: Mapping[str, Any]) -> Self:
        """This view with other values for some keys. None leaves a key as it is."""
        with refusing():
            other = self.model_validate({k: v for k, v in keys.items() if v is not None})
        changed = {key: getattr(other, key) for key in other.model_fields_set}
        if changed.keys() & {"snr", "power"}:
            changed = {"snr": (), "power": ()} | changed
        return self.model_copy(update=changed)


_Named = TypeVar("_Named", bound=_Choice)


class View(_Choice):
    """One figure: the flags of `sweep plot`, and the keys that only a grid or Python can give.

    This is the one definition of a `[figures.NAME]` table and of the keywords of `sweep.plot`.
    """

    x: _Name | None = None
    y: _Name | None = None
    along: _Name | None = None
    panels: Annotated[str, one_of("choice of panels", "auto", "one", "scenario", "algorithm")] = (
        "auto"
    )
    cdf: _Switch = False

    title: _Text | None = None
    xlabel: _Text | None = None
    ylabel: _Text | None = None
    xlim: _Limits | None = None
    ylim: _Limits | None = None
    xscale: _Scale | None = None
    yscale: _Scale | None = None
    legend: Annotated[str, one_of("place for the legend", *_LEGENDS)] = "auto"
    bands: _Switch = True
    size: Annotated[tuple[float, float], PlainValidator(_size)] | None = None
    curves: Annotated[list[Reference], BeforeValidator(_references)] = []  # noqa: RUF012


class TableView(_Choice):
    """One table: the flags of `sweep aggregate`, and the keys that only a grid or Python can give.

    This is the one definition of a `[tables.NAME]` table and of the keywords of `sweep.tabulate`.
    """

    format: _Name | None = None  # of `output`
    percentile: Annotated[tuple[float, ...], _each(_number)] = ()
    target: _Number | None = None
    per_draw: _Switch = False
    per_user: _Switch = False
    fairness: _Switch = False

    parameters: _Switch = False
    transpose: _Switch = False
    digits: Annotated[int, fields.within(fields.whole, 1, 15)] | None = None
    intervals: _Switch = True
    width: Annotated[float, fields.within(fields.number, 2, 30)] = 3.5  # inches

    def check(self, format_name: str) -> None:
        """Raise ValueError if its keys do not go together, or not with this format."""
        given = [
            k for k, field in TableView.model_fields.items() if getattr(self, k) != field.default
        ]
        shares = {"percentile", "per_user", "fairness"}.intersection(given)
        if self.parameters:
            for key in given:
                if key not in ("parameters", "scenario", "output", "format", "width"):
                    raise ValueError(f"{key}: a table of parameters shows no results; remove {key}")
            if format_name != "latex":
                raise ValueError("output: a table of parameters is LaTeX; end the name in .tex")
        if self.per_draw and (shares or {"baseline", "outage", "target"}.intersection(given)):
            raise ValueError(
                "--per-draw writes rows and no statistics; leave out --baseline, --outage, "
                "--percentile, --target, --per-user and --fairness"
            )
        for key in ("transpose", "digits", "intervals", "width"):
            if self.per_draw and key in given:
                raise ValueError(f"{key}: per_draw writes the rows as they are; remove {key}")
        if self.target is not None and shares:
            raise ValueError(
                "--target follows the mean or the outage; leave out --percentile, --per-user and "
                "--fairness"
            )


@contextlib.contextmanager
def refusing(*places: object) -> Iterator[None]:
    """Turn a ValueError into an InputError that begins with these files and keys."""
    prefix = "".join(f"{place}: " for place in places if place)
    try:
        with at(""):
            yield
    except ValueError as error:
        lines = (prefix + line.removeprefix(": ") for line in str(error).split("\n"))
        raise InputError("\n".join(lines)) from None


@dataclass(frozen=True, kw_only=True, eq=False)
class Presentation(Generic[Grid]):
    """Those four tables of one grid file. A bad one raises InputError when it is used."""

    tables: Mapping[str, Any] = field(default_factory=dict)  # as written
    path: Path = Path("the grid")  # the files and the code of curves are beside it
    grids: tuple[Grid, ...] = ()  # whose names the tables may use
    unreadable: str = ""  # why these are the tables as submitted, and not as they are now

    @cached_property
    def figures(self) -> dict[str, View]:
        """By name, in the order of the file."""
        return self._named("figure", View)

    @cached_property
    def named_tables(self) -> dict[str, TableView]:
        """By name, in the order of the file."""
        return self._named("table", TableView)

    def find(self, kind: Literal["figures", "tables"], written: str) -> str:
        """The name of a figure or a table as the file spells it, whatever the letter case."""
        noun, names = kind.removesuffix("s"), self.chosen(kind, ALL)
        if not names:
            raise InputError(
                f"{self.path} has no {noun} {quoted(written)}; add a [{kind}.NAME] table"
            )
        for name in names:
            if name.casefold() == str(written).strip().casefold():
                return name
        raise InputError(f"unknown {noun} {quoted(written)}; {suggest(str(written), names)}")

    def chosen(self, kind: Literal["figures", "tables"], written: str) -> list[str]:
        """The name that `find` gives, or for "all" every name."""
        if str(written).casefold() != ALL:
            return [self.find(kind, written)]
        return list(self.figures if kind == "figures" else self.named_tables)

    @cached_property
    def styles(self) -> dict[str, Style]:
        """By the name of what they apply to."""
        styles = {}
        for name, keys in _flattened(self._table("styles"), _holds_tables):
            with refusing(self.path, key_of("styles", name)):
                styles[fields.name(name)] = Style.model_validate(keys)
        return styles

    @cached_property
    def labels(self) -> dict[str, str]:
        """By key, option or metric, in lower case."""
        labels = {}
        for name, text in _flattened(self._table("labels"), lambda v: isinstance(v, Mapping)):
            with refusing(self.path, key_of("labels", name)):
                labels[name] = marked(fields.name(text))
        return labels

    def label(self, name: str, otherwise: str) -> str:
        """What `[labels]` calls an axis."""
        labels = {label_key(written): text for written, text in self.labels.items()}
        return self.labels.get(name) or labels.get(label_key(name), otherwise)

    def _named(self, noun: str, view: type[_Named]) -> dict[str, _Named]:
        written, views, folded = self._table(f"{noun}s"), {}, {ALL}
        if len(written) > MOST_NAMED:
            raise InputError(
                f"{self.path}: {noun}s: {len(written):,} are past the limit of {MOST_NAMED}"
            )
        for name, keys in written.items():
            with refusing(self.path, key_of(f"{noun}s", name)):
                if not isinstance(keys, Mapping):
                    raise ValueError(f"a {noun} needs a name; put its keys under [{noun}s.NAME]")
                if not _FILE_NAME.fullmatch(name):
                    raise ValueError("this cannot name a file; use letters, digits, _ and -")
                if name.casefold() in folded:
                    raise ValueError(
                        f"the name is taken, by `--{noun} all` or by a {noun} whose name differs "
                        "only in case; choose another"
                    )
                folded.add(name.casefold())
                views[name] = view.model_validate(keys)
        return views

    def _table(self, name: str) -> Mapping[str, Any]:
        if not isinstance(table := self.tables.get(name, {}), Mapping):
            header = "[labels]" if name == "labels" else f"[{name}.NAME]"
            raise InputError(f"{self.path}: {name}: needs a table, which begins with {header}")
        return table


def tables_of(document: Mapping[str, Any]) -> dict[str, Any]:
    """The `TABLES` of a parsed grid file, in whichever case it writes their names."""
    return match_keys({k: v for k, v in document.items() if k.strip().casefold() in TABLES}, TABLES)


def key_of(table: str, name: str) -> str:
    """Such as figures.rates and styles."zero forcing"."""
    return f"{table}.{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else quoted(name)}"


def _holds_tables(value: Any) -> bool:
    return isinstance(value, Mapping) and any(isinstance(v, Mapping) for v in value.values())


def _flattened(
    table: Mapping[str, Any], is_nested: Callable[[Any], bool], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """TOML takes a name with dots, such as my_wmmse.m, for tables within tables."""
    for name, value in table.items():
        if is_nested(value):
            yield from _flattened(value, is_nested, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def label_key(name: str) -> str:
    """A name as `[labels]` matches it. Case counts only in a symbol, such as M beside m."""
    return name.casefold() if len(name) > 3 else name
