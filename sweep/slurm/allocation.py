"""What a running job knows of itself, and asks of Slurm."""

import os
import re
import socket

from sweep.errors import InputError, SweepError
from sweep.slurm.client import ask


def job_id() -> str:
    """This job alone: the plain id of an array's last element would name the whole array."""
    if "SLURM_ARRAY_TASK_ID" in os.environ:
        return f"{os.environ['SLURM_ARRAY_JOB_ID']}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    return os.environ["SLURM_JOB_ID"]


def cpus_by_node() -> dict[str, int]:
    """The CPUs that Slurm gave this job on each node, this node first."""
    try:
        here, nodes, counts = (
            os.environ[name]
            for name in ("SLURMD_NODENAME", "SLURM_JOB_NODELIST", "SLURM_JOB_CPUS_PER_NODE")
        )
    except KeyError:
        raise InputError("this command belongs in a script that sbatch runs") from None
    names = ask("scontrol", "show", "hostnames", nodes).split()
    cpus = dict(zip(names, expand_counts(counts), strict=True))
    return {here: cpus[here]} | cpus


def expand_counts(text: str) -> list[int]:
    """Such as [72, 72, 36] for "72(x2),36"."""
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", text)
    return [int(count) for count, times in groups for _ in range(int(times or 1))]


def ip_toward(node: str) -> str:
    """This host's address on the route to another node.

    A host's own name often resolves to loopback, which is of no use to the others.
    """
    host = _field(ask("scontrol", "show", "node", node), "NodeAddr") or node
    try:
        found = socket.getaddrinfo(host, 1, type=socket.SOCK_DGRAM)
        family, kind, _, _, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        with socket.socket(family, kind) as probe:
            probe.connect(place)  # picks a route and sends nothing
            return probe.getsockname()[0]
    except OSError as error:
        raise SweepError(f"no route to node {node} at {host}: {error.strerror}") from None


def was_interrupted_by_slurm() -> bool:
    """Whether a SIGTERM came from preemption or the time limit, rather than from scancel."""
    job = ask("scontrol", "show", "job", job_id(), timeout=10)
    preempted = _field(job, "PreemptTime")
    in_this_round = preempted[:1].isdigit() and preempted >= _field(job, "StartTime")
    return in_this_round or _field(job, "Reason") == "TimeLimit"


def _field(record: str, name: str) -> str:
    match = re.search(rf"(?<!\S){name}=(\S*)", record)
    return match[1] if match else ""
