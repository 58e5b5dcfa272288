"""The base of every table in a grid file."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from sweep.wording import quoted, suggest

_EXAMPLES = {
    "seeds": "seeds = 100",
    "scenarios": "a [[scenarios]] table",
    "name": 'name = "..."',
    "min": "min = 20",
    "max": "max = 2000",
}


class Table(BaseModel):
    """Keys match in any letter case, and an unknown key gets a suggestion.

    A validator raises ValueError with the fix; the reader adds the file and the key.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, table: Any) -> Any:
        if isinstance(table, cls):
            return table
        if not isinstance(table, Mapping):
            raise ValueError(f"needs a table of keys and values, not {quoted(table)}")
        return match_keys(table, cls.model_fields)


def match_keys(table: Mapping[str, Any], known: Iterable[str], noun: str = "key") -> dict[str, Any]:
    """The table with its keys spelled as in `known`."""
    known = list(known)
    by_folded = {key.casefold(): key for key in known}
    spellings: dict[str, str] = {}
    for written in table:
        key = written if written in known else by_folded.get(written.strip().casefold())
        if key is None:
            raise ValueError(f"unknown {noun} {quoted(written)}; {suggest(written, known)}")
        if key in spellings:
            raise ValueError(
                f"{quoted(spellings[key])} and {quoted(written)} are the same {noun}; keep one"
            )
        spellings[key] = written
    return {key: table[written] for key, written in spellings.items()}


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put a key, or a file, before each line of any ValueError raised inside."""
    try:
        yield
    except ValidationError as error:
        problems = [f"{place}: {_explain(problem)}" for problem in error.errors()[:10]]
        raise ValueError("\n".join(problems)) from None
    except ValueError as error:
        lines = str(error).split("\n")
        raise ValueError("\n".join(f"{place}: {line}" for line in lines)) from None


def _explain(problem: Mapping[str, Any]) -> str:
    key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in problem["loc"]).lstrip(".")
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        cause = f"is missing; add {_EXAMPLES.get(problem['loc'][-1], 'it')}"
    elif problem["type"] == "dict_type":
        cause = f"needs a table such as {{ key = value }}, not {quoted(problem['input'])}"
    else:
        cause = f"{problem['msg'].removeprefix('Input ')}, not {quoted(problem['input'])}"
    return f"{key}: {cause}" if key else cause
