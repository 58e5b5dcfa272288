"""code/ in a run folder: the source that computed its rows, laid out as beside the grid."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from sweep.matlab.saved import file_name
from sweep.usercode.digests import source_digest
from sweep.usercode.pyfiles import INSTALLED

CODE_NAME = "code"
_EARLIER = f"{CODE_NAME}/earlier versions"


def source_writes(folder: Path, texts: Mapping[str, bytes]) -> dict[str, bytes]:
    """The files to write, for the folder to have these texts. Other versions are set aside."""
    writes = {}
    for key, text in texts.items():
        name = f"{CODE_NAME}/{_path_of(key)}"
        before = (folder / name).read_bytes() if (folder / name).is_file() else None
        if before != text:
            writes[name] = text
            if before is not None and source_digest(name, before) != source_digest(name, text):
                writes[_set_aside(name, before)] = before
    return writes


def merged_source(out: Path, others: Iterable[Path]) -> dict[str, bytes]:
    """The files to write, for `out` to have the source of these folders too."""
    present, writes = _files(out), {}
    for other in others:
        for name, text in _files(other).items():
            if source_digest(name, present.get(name, text)) != source_digest(name, text):
                name = _set_aside(name, text)
            if name not in present:
                writes[name] = present[name] = text
    return writes


def _files(folder: Path) -> dict[str, bytes]:
    paths = (path for path in (folder / CODE_NAME).rglob("*") if path.suffix in (".py", ".m"))
    files = {path.relative_to(folder).as_posix(): path for path in paths if path.is_file()}
    return {name: path.read_bytes() for name, path in files.items() if not {":", "\\"} & {*name}}


def _set_aside(name: str, text: bytes) -> str:
    return f"{_EARLIER}/{source_digest(name, text)[:8]}/{name.removeprefix(f'{CODE_NAME}/')}"


def _path_of(key: str) -> str:
    if key.startswith("<"):
        return f"notebook/{file_name(key[1:-1])}.py"
    parts = key.replace(INSTALLED, "installed/", 1).split("/")
    return "/".join("above" if part in ("", "..") else file_name(part) for part in parts)
