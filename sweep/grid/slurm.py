"""The `[slurm]` table of a grid. Flags of the same names override it."""

import datetime
import re
import shlex
from typing import Any

from pydantic import ValidationInfo, field_validator

from sweep.keys.table import Table
from sweep.wording import quoted

_TIME = re.compile(r"(?:(\d{1,5})-)?(\d{1,7}(?::\d{1,7}){0,2})", re.ASCII)
_MEMORY = re.compile(r"(\d+) ?([KMGT])(?:I?B)?", re.ASCII)
_REFUSED = {
    "--array": "a job array needs one shard per element; see the job-array example",
    "-a": "a job array needs one shard per element; see the job-array example",
    "--wrap": "it would replace the job's script; put commands in setup",
}


class SlurmOptions(Table):
    """What to ask of Slurm."""

    nodes: int | None = None
    time: str | None = None
    partition: str | None = None
    account: str | None = None
    cpus: int | None = None  # per node; without it, whole nodes
    gpus: int | None = None  # per node
    memory: str | None = None  # per node
    setup: tuple[str, ...] = ()  # shell lines, such as "module load python"
    sbatch: tuple[str, ...] = ()  # any other options, such as "--qos=long"

    @field_validator("nodes", "cpus", "gpus", mode="before")
    @classmethod
    def _count(cls, value: Any, key: ValidationInfo) -> Any:
        least = 0 if key.field_name == "gpus" else 1
        if value is not None and (type(value) is not int or value < least):
            raise ValueError(f"needs a whole number, {least} or more, not {quoted(value)}")
        return value

    @field_validator("time", mode="before")
    @classmethod
    def _time(cls, value: Any) -> str | None:
        if value is None:
            return None
        if isinstance(value, datetime.time):  # TOML reads 02:00:00 without quotes as a time of day
            value = value.strftime("%H:%M:%S")
        text = str(value).strip()
        if text.upper() in ("UNLIMITED", "INFINITE"):
            return "UNLIMITED"
        if not limit_seconds(text):
            raise ValueError(
                f'{quoted(value)} is not a time limit; write "2:00:00" for two hours, '
                '"1-12:00:00" for a day and a half, or a number of minutes'
            )
        return text

    @field_validator("memory", mode="before")
    @classmethod
    def _memory(cls, value: Any) -> str | None:
        if value is None:
            return None
        text = str(value).strip().upper()
        if match := _MEMORY.fullmatch(text):
            return match[1] + match[2]
        if text != "0":
            raise ValueError(
                f'needs a whole number with a unit, such as "16G" or "1500M", or 0 for all of a '
                f"node's memory, not {quoted(value)}"
            )
        return text

    @field_validator("partition", "account", mode="before")
    @classmethod
    def _name(cls, value: Any) -> str | None:
        if value is None:
            return None
        name = str(value).strip()
        if type(value) not in (str, int) or not name or not name.isprintable():
            raise ValueError(f"needs a name, not {quoted(value)}")
        return name

    @field_validator("setup", "sbatch", mode="before")
    @classmethod
    def _lines(cls, value: Any) -> tuple[str, ...]:
        texts = [value] if isinstance(value, str) else value
        if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
            raise ValueError(f"needs a list of lines in quotes, not {quoted(value)}")
        return tuple(line for text in texts for line in re.split(r"\r?\n", text) if line.strip())

    @field_validator("sbatch")
    @classmethod
    def _other_options(cls, lines: tuple[str, ...]) -> tuple[str, ...]:
        for line in lines:
            sbatch_words(line)
        return lines


def limit_seconds(time: str | None) -> int | None:
    """A time limit as sbatch reads it: M, M:S, H:M:S, D-H, D-H:M or D-H:M:S. Otherwise None."""
    if (match := _TIME.fullmatch(time or "")) is None:
        return None
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    return int(match[1] or 0) * 86400 + sum(p * u for p, u in zip(parts, units, strict=False))


def sbatch_words(line: str) -> list[str]:
    """A line of sbatch options, split as a shell would. Raises ValueError with the fix."""
    try:
        words = shlex.split(line.strip().removeprefix("#SBATCH"), comments=False)
    except ValueError:
        raise ValueError(f"{quoted(line)} has an unmatched quote or backslash") from None
    if not words or not words[0].startswith("-") or not "".join(words).isprintable():
        raise ValueError(f'{quoted(line)} is not an sbatch option, such as "--qos=long"')
    for before, word in zip(["-", *words], words, strict=False):
        if not word.startswith("-") and (not before.startswith("-") or "=" in before):
            raise ValueError(
                f"{quoted(line)} has a stray word, {quoted(word)}; "
                "quote a value with spaces, as in --comment='two words'"
            )
        if reason := _REFUSED.get(option_name(word)):
            raise ValueError(f"{option_name(word)} cannot be used: {reason}")
    return words


def option_name(word: str) -> str:
    """Such as "--qos" for "--qos=long", and "-c" for "-c4"."""
    return word.partition("=")[0] if word.startswith("--") else word[:2]


def gives(options: SlurmOptions, *names: str) -> bool:
    """Whether the other sbatch options include one of these."""
    return any(option_name(word) in names for line in options.sbatch for word in sbatch_words(line))
