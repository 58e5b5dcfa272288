"""The text of a job script. All that happens in the job is in `job`."""

import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from sweep.errors import InputError
from sweep.grid.slurm import SlurmOptions, gives, limit_seconds, sbatch_words
from sweep.slurm.files import JobFiles
from sweep.wording import quoted

_WARNING_S = 60  # before the time limit; saving takes a few seconds


def job_script(folder: Path, options: SlurmOptions, arguments: Sequence[str]) -> str:
    """A script that resumes the run in `folder`, with `arguments` as further flags."""
    folder = folder.absolute()
    if re.search(r"[\\\x00-\x1f\ud800-\udfff]", str(folder)):
        raise InputError(
            f"Slurm cannot write a log under {quoted(str(folder))}, whose path has a backslash or "
            "a character that is not text; choose another folder with --out"
        )
    command = [sys.executable, "-P", "-m", "sweep.slurm.job", "resume", str(folder), *arguments]
    lines = [
        "#!/bin/bash -l" if options.setup else "#!/bin/bash",  # a login shell defines `module`
        *(f"#SBATCH {' '.join(map(_quote, words))}" for words in _directives(folder, options)),
        "",
        "set -e",
        *options.setup,
        "",
        "# Starts Ray across the allocation, runs the sweep, and requeues if time runs out.",
        f"exec {shlex.join(command)}",
    ]
    return "\n".join(lines) + "\n"


def _directives(folder: Path, options: SlurmOptions) -> list[list[str]]:
    """The user's own options come last, so that they win."""
    warning = min(_WARNING_S, (limit_seconds(options.time) or sys.maxsize) // 4)
    values = {
        "job-name": f"sweep-{folder.name}",
        "nodes": options.nodes or 1,
        "ntasks-per-node": 1,
        "cpus-per-task": options.cpus,
        "mem": options.memory,
        "time": options.time,
        "partition": options.partition,
        "account": options.account,
        "output": JobFiles(Path(str(folder).replace("%", "%%"))).log("%j"),
        "open-mode": "append",
        "signal": f"B:USR1@{warning}",
    }
    words = [f"--{name}={value}" for name, value in values.items() if value is not None]
    words += ["--requeue", "--no-kill"]  # --no-kill: the job outlives a failed node
    if not options.cpus and not gives(options, "-c", "--cpus-per-task", "-s", "--oversubscribe"):
        words.append("--exclusive")
    return [[word] for word in words] + [sbatch_words(line) for line in options.sbatch]


def _quote(word: str) -> str:
    """For an #SBATCH line, where a backslash escapes even inside quotes and nothing expands."""
    name, value = re.findall(r"(--[\w-]+=)?(.*)", word)[0]
    if re.fullmatch(r"[\w@%+=:,./-]+", value, re.ASCII):
        return word
    return name + '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
