"""Compare what a name means in two manifests."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from algorithms.relay.registry import METHODS
from sweep.store.manifest import Manifest, Meaning
from sweep.wording import quoted

_ABSENT = object()


class Change(NamedTuple):
    """A name with two meanings."""

    column: str  # scenario or algorithm
    name: str
    differences: list[str]

    def __str__(self) -> str:
        lines = [f"  {self.column} {quoted(self.name)}"]
        return "\n".join(lines + [f"    {difference}" for difference in self.differences])


def changes(old: Manifest, new: Manifest) -> Iterator[Change]:
    """The names that both know and disagree on."""
    for column, before, after in (
        ("scenario", old.scenarios, new.scenarios),
        ("algorithm", old.algorithms, new.algorithms),
    ):
        for name in filter(before.__contains__, after):
            a, b = _flatten(before[name]), _flatten(after[name])
            differences = [
                f"{key}: {_show(a.get(key, _ABSENT))} -> {_show(b.get(key, _ABSENT))}"
                for key in a | b
                if a.get(key, _ABSENT) != b.get(key, _ABSENT)
            ]
            if differences:
                yield Change(column, name, differences)


def _flatten(meaning: Meaning) -> dict[str, Any]:
    # An option that a later release adds has its default in older folders.
    built_in = METHODS.get(meaning.get("name", ""))
    flat: dict[str, Any] = {
        f"options.{k}": v for k, v in (built_in.defaults if built_in else {}).items()
    }
    for key, value in meaning.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner}": item for inner, item in value.items()}
        else:
            flat[key] = value
    return flat


def _show(value: Any) -> str:
    return "(not set)" if value is _ABSENT else quoted(value)
