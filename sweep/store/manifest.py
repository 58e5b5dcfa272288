"""manifest.json: the format version, and what each name in the rows means."""

import json
import os
import platform
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any

import pyarrow as pa

from sweep.errors import InputError
from sweep.metrics import Metric
from sweep.store.migrations import current_manifest
from sweep.store.records import Name, Record
from sweep.store.schema import schema_of
from sweep.version import __version__

FORMAT_VERSION = 4
MANIFEST_NAME = "manifest.json"

Meaning = dict[str, Any]  # JSON values

_LIBRARIES = ("numpy", "scipy", "numba", "clarabel", "pyarrow", "ray")


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """Names stay here after they leave the grid, as their rows do."""

    generation: int = 0  # counts the changes that a reader must not straddle
    scenarios: dict[str, Meaning] = field(default_factory=dict)
    algorithms: dict[str, Meaning] = field(default_factory=dict)
    records: dict[Name, Record] = field(default_factory=dict)  # of names that have inputs
    metrics: dict[str, Metric] = field(default_factory=dict)  # in the order of their columns
    declared: dict[str, list[str]] = field(default_factory=dict)  # by scenario: its model's metrics
    # By scenario and label: the metrics of the first ok row, where a user's code names them.
    recorded: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    # By scenario and label: the metrics of which a row has more than one entry.
    vectors: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    shard: str | None = None  # "I/N", while the folder has served no other part of its grid
    grid_paths: list[str] = field(default_factory=list)  # see `paths_to`
    versions: list[dict[str, str]] = field(default_factory=list)  # of everything that wrote here

    @property
    def schema(self) -> pa.Schema:
        """The columns of the folder's rows."""
        lists = (names for curves in self.vectors.values() for names in curves.values())
        return schema_of(self.metrics, {name for names in lists for name in names})

    def encode(self) -> bytes:
        """The file's bytes."""
        document = {"format_version": FORMAT_VERSION, **vars(self)}
        document["records"] = _encoded(self.records)
        return json.dumps(document, indent=1, default=asdict).encode() + b"\n"

    def grid_path(self, folder: Path) -> Path | None:
        """Where the submitted grid file is now, or else where it was."""
        paths = [Path(os.path.normpath(folder.resolve() / path)) for path in self.grid_paths]
        found = [p for p in paths if os.path.exists(p)] + [
            p for p in paths if os.path.isdir(p.parent)
        ]
        return next(iter(found + paths), None)


def paths_to(grid: Path, folder: Path) -> list[str]:
    """A relative path, which survives moving the study, and an absolute one, the run folder.

    Both have forward slashes, which every system reads.
    """
    absolute = grid.parent.resolve() / grid.name
    try:
        relative = type(absolute)(os.path.relpath(absolute, folder.resolve()))
    except ValueError:  # on another drive of Windows
        return [absolute.as_posix()]
    return [relative.as_posix(), absolute.as_posix()]


def decode_manifest(data: bytes, folder: Path) -> Manifest:
    """A manifest of this format or an older one. Anything else of that name is refused."""
    try:
        document = json.loads(data)
        version = document["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{folder / MANIFEST_NAME}: format_version is {version}, and sweep {__version__} "
                f"reads up to {FORMAT_VERSION}. Upgrade sweep to open this folder."
            )
        document = current_manifest(document)
        return Manifest(
            generation=int(document["generation"]),
            scenarios={name: dict(m) for name, m in document["scenarios"].items()},
            algorithms={name: dict(m) for name, m in document["algorithms"].items()},
            records=_decoded(document["records"]),
            metrics={name: Metric(**shown) for name, shown in document["metrics"].items()},
            declared={name: list(names) for name, names in document["declared"].items()},
            recorded={name: dict(curves) for name, curves in document["recorded"].items()},
            vectors={name: dict(curves) for name, curves in document["vectors"].items()},
            shard=document["shard"],
            grid_paths=list(map(str, document["grid_paths"])),
            versions=list(document["versions"]),
        )
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{folder} is not a run folder: its {MANIFEST_NAME} is damaged, or another program's. "
            "Restore that file, or use another folder."
        ) from None


def with_current_versions(
    known: Iterable[dict[str, str]], imported: Mapping[str, str] = {}
) -> list[dict[str, str]]:
    """The distinct sets of library versions, with this installation's and what code `imported`."""
    every = [*known, _installed() | dict(sorted(imported.items()))]
    widest = [v for v in every if not any(v.items() < other.items() for other in every)]
    return list({json.dumps(v, sort_keys=True): v for v in widest}.values())


def _encoded(records: Mapping[Name, Record]) -> list[dict[str, Any]]:
    """Each distinct record once, with its names."""
    entries: dict[str, dict[str, Any]] = {}
    for name, record in sorted(records.items(), key=lambda item: item[0]):
        parts = {part.name: getattr(record, part.name) for part in fields(Record)}
        parts = {key: part for key, part in parts.items() if part}
        entry = entries.setdefault(json.dumps(parts), {"scenario": [], "algorithm": [], **parts})
        entry[name.column].append(name.text)
    return list(entries.values())


def _decoded(entries: list[dict[str, Any]]) -> dict[Name, Record]:
    records: dict[Name, Record] = {}
    for entry in map(dict, entries):
        names = [Name(c, text) for c in ("scenario", "algorithm") for text in entry.pop(c)]
        parts: dict[str, Any] = {
            k: tuple(v) if type(v) is list else dict(v) for k, v in entry.items()
        }
        records |= dict.fromkeys(names, Record(**parts))
    return records


@cache
def _installed() -> dict[str, str]:
    from importlib import metadata  # slow, and readers do not need it

    versions = {"sweep": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:  # Ray has no wheel for some systems
            continue
    return versions
