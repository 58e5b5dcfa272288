"""What a running job knows of itself, and asks of Slurm.

Nothing here reads the records of nodes, which a site may keep private (PrivateData=nodes).
"""

import functools
import os
import re
import sys

from sweep.errors import InputError
from sweep.slurm.client import Refusal, ask
from sweep.system.gpus import usable_gpus


@functools.cache
def job_id() -> str:
    """This job alone: the plain id of an array's last element would name the whole array.

    Not from SLURM_ARRAY_TASK_ID, which may be left from the job that submitted this one.
    """
    plain = os.environ["SLURM_JOB_ID"]
    listed = ask("squeue", "--noheader", "--states=all", f"--jobs={plain}", "--format=%A %i")
    own = re.search(rf"^{plain} (\d+_\d+)$", listed, re.MULTILINE)
    return own[1] if own else plain


def cpus_by_node() -> dict[str, int]:
    """The CPUs that Slurm gave this job on each node, this node first."""
    try:
        here, nodes, counts = (
            os.environ[name]
            for name in ("SLURMD_NODENAME", "SLURM_JOB_NODELIST", "SLURM_JOB_CPUS_PER_NODE")
        )
    except KeyError:
        raise InputError("this command belongs in a script that sbatch runs") from None
    cpus = dict(zip(_names(nodes), expand_counts(counts), strict=True))
    return {here: cpus[here]} | cpus


def expand_counts(text: str) -> list[int]:
    """Such as [72, 72, 36] for "72(x2),36"."""
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", text)
    return [int(count) for count, times in groups for _ in range(int(times or 1))]


def gpus_here() -> int:
    """The GPUs that Slurm gave this script or step, less any that a set-up line has hidden."""
    given = os.environ.get("SLURM_GPUS_ON_NODE")  # since Slurm 21.08
    if given is None and not {"SLURM_JOB_GPUS", "SLURM_STEP_GPUS"} & os.environ.keys():
        return 0
    if "CUDA_VISIBLE_DEVICES" not in os.environ:
        return int(given or 0)
    return min(int(given or sys.maxsize), len(usable_gpus()))


def has_gpus_in_total() -> bool:
    """Whether sbatch had --gpus. The variable alone may be left from another job."""
    return "SLURM_GPUS" in os.environ and "gpu" in _record().get("TresPerJob", "")


def was_interrupted_by_slurm() -> bool:
    """Whether a SIGTERM came from preemption or the time limit, rather than from scancel."""
    job = _record()
    preempted = job.get("PreemptTime", "")
    in_this_round = preempted[:1].isdigit() and preempted >= job.get("StartTime", "")
    return in_this_round or job.get("Reason") == "TimeLimit"


def requeue() -> None:
    """Ends this round. Raises Refusal if the site or the user forbids it."""
    ask("scontrol", "requeue", job_id())


def leave_if_lost(first: str) -> None:
    """Requeue the job, or else end it, if Slurm has taken the node `first` from it.

    With --no-kill, Slurm lets the job run on even when that is the node of its script.
    """
    if _runs_without(first):
        try:
            requeue()
        except Refusal:
            if _runs_without(first):  # unless another node was quicker
                ask("scancel", job_id())


def _runs_without(node: str) -> bool:
    job = _record()
    return job.get("JobState") == "RUNNING" and node not in _names(job["NodeList"])


def _record() -> dict[str, str]:
    """Only the lines that we need are read, since the job's name and paths are the user's text."""
    text = ask("scontrol", "show", "job", job_id(), timeout=10)
    starts = "JobState|StartTime|Preempt[A-Za-z]+|NodeList|TresPerJob"
    lines = re.findall(rf"^ +((?:{starts})=.*)", text, re.MULTILINE)
    return dict(re.findall(r"(\w+)=(\S*)", " ".join(lines)))


def _names(nodes: str) -> list[str]:
    return ask("scontrol", "show", "hostnames", nodes).split()
