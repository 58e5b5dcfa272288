"""A real Slurm of two nodes, on this host, in a private network."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest

from tests.cluster.network import FIRST, SECOND, private_network
from tests.cluster.processes import family, kill, wait_for
from tests.requirements import require, require_programs

CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
SlurmdUser=root
AuthInfo=socket={home}/munge.socket,cred_expire=10
StateSaveLocation={home}/state
SlurmctldPidFile={home}/slurmctld.pid
SlurmctldLogFile={home}/slurmctld.log
SlurmdSpoolDir={home}/%n
SlurmdPidFile={home}/%n.pid
SlurmdLogFile={home}/%n.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
NodeName=n1 NodeHostname=localhost NodeAddr={first} Port=17001 CPUs=2 RealMemory=4000
NodeName=n2 NodeHostname=localhost NodeAddr={second} Port=17002 CPUs=2 RealMemory=4000
PartitionName=normal Nodes=n1,n2 Default=YES PriorityTier=1
PartitionName=urgent Nodes=n1,n2 PriorityTier=2
"""


def slurm(*command):
    """The output of one of Slurm's commands."""
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def job_field(job, name):
    return slurm("squeue", "--noheader", "--states=all", f"--jobs={job}", f"--Format={name}:1000")


def hurry(job):
    """Shorten the pause that Slurm puts before a requeued job."""
    # Slurm fails a job that restarts in the second in which its last credential was revoked.
    time.sleep(2)
    subprocess.run(["scontrol", "update", f"JobId={job}", "StartTime=now"], capture_output=True)


def cancel_all():
    slurm("scancel", "--user=root")
    wait_for(lambda: not slurm("squeue", "--noheader"), "an empty queue")


@contextlib.contextmanager
def slurm_cluster():
    """Yields the folder of Slurm's files. Its commands, and `sweep`, are ready to run."""
    require(os.geteuid() == 0, "needs root, to run slurmd")
    require_programs("munged", "slurmctld", "slurmd", "sbatch")
    home = Path(tempfile.mkdtemp(prefix="slurm-", dir="/tmp"))  # short, for its sockets
    home.chmod(0o755)
    (home / "slurm.conf").write_text(CONFIGURATION.format(home=home, first=FIRST, second=SECOND))
    (home / "munge.key").touch(0o600)
    (home / "munge.key").write_bytes(os.urandom(128))
    munge = [f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "log", "seed")]
    daemons = []

    def start(*command):
        with (home / "daemons.log").open("a") as log:
            daemons.append(subprocess.Popen(command, stdout=log, stderr=log))

    with private_network(), pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("SLURM_", "SBATCH_"))]:
            patch.delenv(name)
        patch.setenv("SLURM_CONF", str(home / "slurm.conf"))
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        try:
            start("munged", "--foreground", "--force", f"--socket={home}/munge.socket", *munge)
            wait_for((home / "munge.socket").exists, "munged")
            start("slurmctld", "-D")
            for node in ("n1", "n2"):
                (home / node).mkdir()
                start("slurmd", "-D", "-N", node)
            wait_for(_both_idle, lambda: "idle nodes:\n" + (home / "daemons.log").read_text())
            yield home
        finally:
            for daemon in reversed(daemons):
                with contextlib.suppress(psutil.NoSuchProcess):
                    kill(family(daemon.pid))
                daemon.wait()
            shutil.rmtree(home)


def _both_idle():
    command = ["sinfo", "--noheader", "--partition=normal", "--format=%D %t"]
    return subprocess.run(command, capture_output=True, text=True).stdout.strip() == "2 idle"
