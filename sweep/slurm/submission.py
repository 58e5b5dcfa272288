"""Writes a run's job script and hands it to Slurm. All that happens in the job is in `job`."""

import math
import os
import re
import shlex
import sys
from collections.abc import Collection, Sequence
from operator import attrgetter
from pathlib import Path

from sweep.errors import InputError, SweepError
from sweep.grid.slurm import SlurmOptions, gives, limit_seconds, sbatch_words
from sweep.grid.values import Algorithm
from sweep.slurm.client import Refusal, ask, is_option
from sweep.slurm.state import ENDED, Job, JobFiles
from sweep.terminal import say
from sweep.wording import counted, duration, quoted

_WARNING_S = 60  # before the time limit; saving takes a few seconds

# These would make an array of the job, hold sbatch until its end, or take its log elsewhere.
_NEVER = ("SBATCH_ARRAY_INX", "SBATCH_WAIT", "SBATCH_ERROR")
# Defaults that a request for CPUs or GPUs does not replace, but adds to or clashes with.
_CPU_DEFAULTS = ("SBATCH_EXCLUSIVE", "SBATCH_CPUS_PER_GPU")
_GPU_DEFAULTS = ("SBATCH_GPUS", *(f"SBATCH_GPUS_PER_{part}" for part in ("NODE", "SOCKET", "TASK")))
_PREFERENCES = ("SLURM_CLUSTERS", "SLURM_HINT", "SLURM_UMASK")  # which sbatch reads
_OF_A_JOB = (
    *("CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES", "GPU_DEVICE_ORDINAL", "ZE_AFFINITY_MASK"),
    *("SLURM_HINT", "SBATCH_MEM_BIND"),
)


def check_request(options: SlurmOptions, algorithms: Collection[Algorithm]) -> None:
    """Refuse now what the job would refuse only after its wait in the queue."""
    if (options.nodes or 1) > 1 and gives(options, "-G", "--gpus"):
        raise InputError(
            "--slurm: sbatch's own --gpus is a total, which Slurm splits among the nodes without "
            "saying how; use --gpus N, which is per node, or --sbatch=--gpus-per-node=TYPE:N"
        )
    if options.memory and gives(options, "--mem-per-cpu", "--mem-per-gpu"):
        raise InputError(
            "--slurm: Slurm takes memory by the node, the CPU or the GPU, but only in one way; "
            "leave out --memory, or sbatch's own --mem-per-cpu or --mem-per-gpu"
        )
    more_cpus = _gives_cpus(options) or gives(options, "--exclusive")
    for key, overridden in (("cpus", more_cpus), ("gpus", _gives_gpus(options))):
        most = max(algorithms, key=attrgetter(key))
        needed, asked = getattr(most, key), getattr(options, key)
        fix = f"give --{key} {math.ceil(needed)} or more"
        need = f"{quoted(most.label)} needs {key} = {needed:g}, but the job asks for"
        if overridden or not needed:
            continue
        if asked is not None and needed > asked:
            raise InputError(f"--slurm: {need} {asked} a node; {fix}")
        if asked is None and key == "gpus":
            say(f"warning: {need} none; unless the site gives them unasked, {fix}")


def submit_job(folder: Path, options: SlurmOptions, arguments: Sequence[str]) -> None:
    """Write the script into the prepared run `folder`, submit it, and say how to follow it."""
    files, script = JobFiles(folder), job_script(folder, options, arguments)
    # If Slurm cannot tell, the run folder's lock still keeps a second writer out.
    if (last := files.last_job()) and (state := last.state(30)) not in ("UNKNOWN", *ENDED):
        raise SweepError(
            f"Slurm job {last} of {folder} is still {state.lower()}; "
            f"wait for it to end, or stop it: {last.cancel_command}"
        )
    _write(files.script, script)
    if not _wants_all_memory(options):
        job = _sbatch(files.script, folder, options, all_memory=False)
    elif accepted := _try_all_memory(files.script, folder, options):
        job = accepted
    else:
        _write(files.script, job_script(folder, options, arguments, all_memory=False))
        job = _sbatch(files.script, folder, options, all_memory=False)
        if not job.is_past_a_limit():
            say(
                "warning: the site refuses --mem=0, so the job has its default memory. Each "
                "worker needs 156 MB or more; if that is too little, give --memory."
            )
    print(f"Submitted Slurm job {job.id}", flush=True)
    _write(files.receipt, job.receipt + "\n")
    asked = [counted(options.nodes or 1, "node") + (f" of {job.cluster}" if job.cluster else "")]
    if options.gpus:
        asked.append(f"{counted(options.gpus, 'GPU')} a node")
    if seconds := limit_seconds(options.time):
        asked.append(f"{duration(seconds)} a round")
    say(f"  asked for: {', '.join(asked)}")
    say(f"  progress:  sweep status {shlex.quote(str(folder))}")
    if not gives(options, "-o", "--output"):
        say(f"  log:       tail -F {shlex.quote(str(files.log(job.id)))}")
    say(f"  stop:      {job.cancel_command}")


def job_script(
    folder: Path, options: SlurmOptions, arguments: Sequence[str], all_memory: bool = True
) -> str:
    """A script that resumes the run in `folder`, with `arguments` as further flags."""
    folder = folder.absolute()
    if re.search(r"[\\\x00-\x1f\ud800-\udfff]", folder.as_posix()):
        raise InputError(
            f"Slurm cannot write a log under {quoted(str(folder))}, whose path has a backslash or "
            "a character that is not text; choose another folder with --out"
        )
    command = [sys.executable, "-P", "-m", "sweep.slurm.job", "resume", str(folder), *arguments]
    directives = [[f"--job-name=sweep-{folder.name}"], *_requests(folder, options, all_memory)]
    lines = [
        "#!/bin/bash -l" if options.setup else "#!/bin/bash",  # a login shell defines `module`
        *(f"#SBATCH {' '.join(map(_quote, words))}" for words in directives),
        "",
        "set -e",
        *options.setup,
        "",
        "# Starts Ray across the allocation, runs the sweep, and requeues if time runs out.",
        f"exec {shlex.join(command)}",
    ]
    return "\n".join(lines) + "\n"


def _requests(folder: Path, options: SlurmOptions, all_memory: bool) -> list[list[str]]:
    """The words of each sbatch option. The user's own come last, so that they win."""
    warning = min(_WARNING_S, (limit_seconds(options.time) or sys.maxsize) // 4)
    values = {
        "nodes": options.nodes or 1,
        "ntasks-per-node": 1,
        "cpus-per-task": options.cpus,
        "gpus-per-node": options.gpus or None,  # not --gres, which a user's own would replace
        "mem": 0 if all_memory and _wants_all_memory(options) else options.memory,
        "time": options.time,
        "partition": options.partition,
        "account": options.account,
        "output": JobFiles(Path(str(folder.absolute()).replace("%", "%%"))).log("%j"),
        "open-mode": "append",
        "signal": f"B:USR1@{warning}",
    }
    words = [f"--{name}={value}" for name, value in values.items() if value is not None]
    words += ["--requeue", "--no-kill"]  # --no-kill: the job outlives a failed node
    if not _shares_nodes(options):
        words.append("--exclusive")
    return [[word] for word in words] + [sbatch_words(line) for line in options.sbatch]


def _wants_all_memory(options: SlurmOptions) -> bool:
    """--exclusive gives a node's CPUs, but only the site's default of its memory."""
    kinds = ("CPU", "GPU", "NODE")
    return not (
        options.memory
        or (_shares_nodes(options) and not gives(options, "--exclusive"))
        or gives(options, "--mem", "--mem-per-cpu", "--mem-per-gpu")
        or any(f"SBATCH_MEM_PER_{kind}" in os.environ for kind in kinds)
    )


def _shares_nodes(options: SlurmOptions) -> bool:
    return bool(options.cpus) or _gives_cpus(options) or gives(options, "-s", "--oversubscribe")


def _gives_cpus(options: SlurmOptions) -> bool:
    return gives(options, "-c", "--cpus-per-task")


def _gives_gpus(options: SlurmOptions) -> bool:
    """Whether the other sbatch options ask for GPUs."""
    words = [word for line in options.sbatch for word in sbatch_words(line)]
    return any(
        re.search(r"^-G|^--gpus|^(--gres=)?(\S+,)?gpu:|^--gres=gpu$", word) for word in words
    )


def _quote(word: str) -> str:
    """For an #SBATCH line, where a backslash escapes even inside quotes and nothing expands."""
    name, value = re.findall(r"(--[\w-]+=)?(.*)", word)[0]
    if re.fullmatch(r"[\w@%+=:,./-]+", value, re.ASCII):
        return word
    return name + '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'


def _try_all_memory(script: Path, folder: Path, options: SlurmOptions) -> Job | None:
    """The job with --mem=0, unless the site refuses that or would never start it."""
    try:
        job = _sbatch(script, folder, options, all_memory=True)
    except InputError:
        return None
    if not job.is_past_a_limit():
        return job
    job.cancel()
    return None


def _sbatch(script: Path, folder: Path, options: SlurmOptions, all_memory: bool) -> Job:
    """SBATCH_ variables beat the script and the command line beats them, so it repeats each."""
    words = [word for request in _requests(folder, options, all_memory) for word in request]
    words = [word for word in words if word not in ("-Q", "--quiet")]  # there, it hides the id
    command = ["sbatch", "--parsable", *words, str(script.absolute())]
    try:
        answer = ask(*command, timeout=300, environment=_inheritance(options))
    except Refusal as refusal:
        raise InputError(f"Slurm refused {script}:\n{refusal}") from None
    if (job := Job.from_receipt(answer)) is None:
        raise SweepError(f"sbatch gave no job id for {script}. {answer}".strip())
    return job


def _inheritance(options: SlurmOptions) -> dict[str, str]:
    """Our environment, for sbatch and the job, less what belongs to a job that we may be in."""
    dropped = {name for name in os.environ if is_option(name)} - {*_PREFERENCES} | {*_NEVER}
    if "SLURM_JOB_ID" in os.environ:
        dropped.update(_OF_A_JOB)
    if _shares_nodes(options):
        dropped.update(_CPU_DEFAULTS)
    if options.gpus is not None or _gives_gpus(options):
        dropped.update(_GPU_DEFAULTS)
        if "gpu" in os.environ.get("SBATCH_GRES", ""):
            dropped.add("SBATCH_GRES")
    return {name: text for name, text in os.environ.items() if name not in dropped}


def _write(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(os.fsencode(text))
    except OSError as error:
        raise SweepError(f"cannot write {path}: {error.strerror}") from None
