"""manifest.json: the format version, and what each name in the rows means."""

import json
import os
import platform
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from sweep.errors import InputError
from sweep.version import __version__

FORMAT_VERSION = 1
MANIFEST_NAME = "manifest.json"

Meaning = dict[str, Any]  # JSON values

_LIBRARIES = ("numpy", "scipy", "numba", "clarabel", "pyarrow", "ray")


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """Names stay here after they leave the grid, as their rows do."""

    scenarios: dict[str, Meaning] = field(default_factory=dict)
    algorithms: dict[str, Meaning] = field(default_factory=dict)
    shard: str | None = None  # "I/N"
    grid_paths: list[str] = field(default_factory=list)  # see `paths_to`
    versions: list[dict[str, str]] = field(default_factory=list)  # of everything that wrote here

    def encode(self) -> bytes:
        """The file's bytes."""
        document = {"format_version": FORMAT_VERSION, **asdict(self)}
        return json.dumps(document, indent=1).encode() + b"\n"

    def grid_path(self, folder: Path) -> Path | None:
        """Where the submitted grid file is now, or else where it was."""
        paths = [Path(os.path.normpath(folder.resolve() / path)) for path in self.grid_paths]
        found = [p for p in paths if os.path.exists(p)] + [
            p for p in paths if os.path.isdir(p.parent)
        ]
        return next(iter(found + paths), None)


def paths_to(grid: Path, folder: Path) -> list[str]:
    """A relative path, which survives moving the study, and an absolute one, the run folder."""
    absolute = grid.parent.resolve() / grid.name
    return [os.path.relpath(absolute, folder.resolve()), str(absolute)]


def read_manifest(folder: Path) -> Manifest:
    """The folder's manifest. Anything else of that name is refused."""
    path = folder / MANIFEST_NAME
    try:
        document = json.loads(path.read_bytes())
        version = document["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path}: format_version is {version}, and sweep {__version__} reads up to "
                f"{FORMAT_VERSION}. Upgrade sweep to open this folder."
            )
        return Manifest(
            scenarios={name: dict(m) for name, m in document["scenarios"].items()},
            algorithms={name: dict(m) for name, m in document["algorithms"].items()},
            shard=document["shard"],
            grid_paths=list(map(str, document["grid_paths"])),
            versions=list(document["versions"]),
        )
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{folder} is not a run folder: its {MANIFEST_NAME} is damaged, or another program's. "
            "Restore that file, or use another folder."
        ) from None


def with_current_versions(known: Iterable[dict[str, str]]) -> list[dict[str, str]]:
    """The distinct sets of library versions, this installation's among them."""
    from importlib.metadata import version  # slow, and readers do not need it

    current = {"sweep": __version__, "python": platform.python_version()}
    current |= {name: version(name) for name in _LIBRARIES}
    return list({json.dumps(v, sort_keys=True): v for v in [*known, current]}.values())
