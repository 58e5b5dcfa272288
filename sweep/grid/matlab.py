"""The `[matlab]` table of a grid."""

import re
from pathlib import PureWindowsPath
from typing import Any

from pydantic import field_validator

from sweep.keys.table import Table
from sweep.matlab.settings import Settings
from sweep.usercode.mfiles import NAME
from sweep.wording import quoted


class MatlabTable(Table):
    """Toolboxes and set-up for the .m functions of a grid."""

    path: list[str] = []  # noqa: RUF012 (pydantic copies defaults)
    packages: list[str] = []  # noqa: RUF012
    setup: str = ""

    @field_validator("path", "packages", mode="before")
    @classmethod
    def _one_or_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("path")
    @classmethod
    def _folders(cls, folders: list[str]) -> list[str]:
        if "" in folders:
            raise ValueError('an entry is empty; name a folder, such as "../common"')
        return folders

    @field_validator("packages")
    @classmethod
    def _package_names(cls, names: list[str]) -> list[str]:
        for name in names:
            if not re.fullmatch(r"[A-Za-z][\w.-]*", name, re.ASCII):
                raise ValueError(
                    f'{quoted(name)} cannot name a package; list each, as in ["signal", "optim"]'
                )
        return names

    @field_validator("setup")
    @classmethod
    def _m_file(cls, name: str) -> str:
        file = PureWindowsPath(name)  # which is split at either kind of slash
        if file.suffix != ".m" or not NAME.fullmatch(file.stem):
            raise ValueError(f'needs a .m file, such as "my_setup.m", not {quoted(name)}')
        return name

    def settings(self, interpreter: str) -> Settings:
        """With the grid's `interpreter`."""
        return Settings(
            interpreter=interpreter,
            path=tuple(dict.fromkeys(self.path)),
            packages=tuple(dict.fromkeys(self.packages)),
            setup=self.setup,
        )
