"""How an interpreter is started and set up: a grid's `interpreter`, and its `[matlab]` table."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from sweep.usercode.mfiles import read_source
from sweep.wording import quoted


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Paths are as the grid writes them, since each machine has its own home folder."""

    interpreter: str = "octave"
    directory: str = "."  # of the grid, which relative paths start from
    path: tuple[str, ...] = ()  # the folders of toolboxes, which are used where they lie
    packages: tuple[str, ...] = ()  # of Octave
    setup: str = ""  # the name of a .m file that runs once in each interpreter
    setup_source: bytes = b""

    def locate(self, written: str) -> Path:
        """A path of the table, on this machine."""
        expanded = os.path.expanduser(written.replace("\\", "/"))
        return Path(os.path.abspath(os.path.join(self.directory, expanded)))

    @property
    def toolboxes(self) -> list[Path]:
        """The folders of `path`, on this machine."""
        return [self.locate(folder) for folder in self.path]

    def check(self) -> None:
        """Raise ValueError if this machine lacks a toolbox."""
        for written, folder in zip(self.path, self.toolboxes, strict=True):
            if not folder.is_dir():
                raise ValueError(
                    f"matlab: path: there is no folder {folder}; correct {quoted(written)}, which "
                    "every machine of the run needs, since toolboxes are not copied"
                )

    def beside(self, directory: Path) -> "Settings":
        """The settings of a grid in this folder, with the set-up file read. Raises ValueError."""
        settings = replace(self, directory=os.path.abspath(directory))
        settings.check()
        if not self.setup:
            return settings
        if not (file := settings.locate(self.setup)).is_file():
            raise ValueError(f"matlab: setup: there is no {file}; give its path from the grid")
        return replace(settings, setup_source=read_source(file))
