"""A real Slurm of two nodes, in a private network, whose jobs are an ordinary user's."""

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

from tests.cluster.gated_sweep import GatedSweep
from tests.cluster.network import FIRST, SECOND, private_network
from tests.cluster.ordinary_user import NAME, ordinary_user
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
PrivateData=nodes,jobs
GresTypes=gpu
TaskProlog={home}/prolog
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerNode=100
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
NodeName=n1 NodeHostname=localhost NodeAddr={first} Port=17001 {hardware} Gres=gpu:2
NodeName=n2 NodeHostname=localhost NodeAddr={second} Port=17002 {hardware} Gres=gpu:3
PartitionName=normal Nodes=n1,n2 Default=YES PriorityTier=1
PartitionName=capped Nodes=n1,n2 MaxMemPerNode=1000 PriorityTier=1
PartitionName=urgent Nodes=n1,n2 PriorityTier=2
"""
# Slurm hands out any character device as a GPU.
GPUS = """
NodeName=n1 Name=gpu File={home}/gpu[0-1] Flags=nvidia_gpu_env
NodeName=n2 Name=gpu File={home}/gpu[2-4] Flags=nvidia_gpu_env
"""
PROLOG = """#!/bin/sh
echo "print Welcome to $SLURMD_NODENAME"
test "$SLURMD_NODENAME" != "$BROKEN_NODE"
"""


class Site:
    def __init__(self, home, user):
        self.home, self.user = home, user
        self.daemons = {}

    def start(self, name, *command):
        with (self.home / "daemons.log").open("a") as log:
            self.daemons[name] = subprocess.Popen(command, stdout=log, stderr=log)

    def boot(self, node):
        self.start(node, *self.user.same_view, "slurmd", "-D", "-N", node)

    @contextlib.contextmanager
    def crashed(self, node, worker):
        """The node's slurmd and the step of `worker` die at one stroke. Then Slurm notices."""
        step = next(p for p in psutil.Process(worker).parents() if p.name() == "slurmstepd")
        processes = [*family(step.pid), psutil.Process(self.daemons[node].pid)]
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.suspend()
        kill(processes)
        self.daemons[node].wait()
        slurm("scontrol", "update", f"NodeName={node}", "State=DOWN", "Reason=test")
        try:
            yield
        finally:
            self.boot(node)
            slurm("scontrol", "update", f"NodeName={node}", "State=RESUME")

    def sweep(self, name="study", kind=GatedSweep, **choices):
        """A gated sweep in a new folder, all of whose commands the ordinary user runs."""
        top = Path(tempfile.mkdtemp(dir=self.home / "user"))
        sweep = kind(top / name, **choices)
        for path in (top, *top.rglob("*")):
            os.chown(path, *self.user.ids)
        sweep.launcher = self.user.within(sweep.home)
        sweep.surroundings["env"] |= {"HOME": f"{self.home}/user", "TMPDIR": f"{self.home}/t"}
        for variable in ("SWEEP_CACHE_DIR", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR"):
            sweep.surroundings["env"].pop(variable, None)
        return sweep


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
    slurm("scancel", f"--user={NAME}")
    wait_for(lambda: not slurm("squeue", "--noheader"), "an empty queue")


@contextlib.contextmanager
def slurm_cluster():
    """Yields the Site. Slurm's commands, and `sweep`, are ready to run."""
    require_programs("munged", "slurmctld", "slurmd", "sbatch", "prlimit")
    require(os.geteuid() == 0, "needs root, to run slurmd")
    home = Path(tempfile.mkdtemp(prefix="slurm-", dir="/tmp"))  # short, for its sockets
    home.chmod(0o755)
    values = {"home": home, "first": FIRST, "second": SECOND, "hardware": "CPUs=2 RealMemory=4000"}
    (home / "slurm.conf").write_text(CONFIGURATION.format(**values))
    (home / "gres.conf").write_text(GPUS.format(**values))
    (home / "prolog").write_text(PROLOG)
    (home / "prolog").chmod(0o755)
    for index in range(5):
        (home / f"gpu{index}").symlink_to(os.devnull)
    for name in ("stage", "user", "t", "n1", "n2"):
        (home / name).mkdir()
    (home / "munge.key").touch(0o600)
    (home / "munge.key").write_bytes(os.urandom(128))
    munge = [f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "log", "seed")]
    munge += ["--foreground", "--force", f"--socket={home}/munge.socket"]
    with (
        private_network(),
        ordinary_user(home / "stage") as user,
        pytest.MonkeyPatch.context() as patch,
    ):
        site = Site(home, user)
        for name in ("user", "t"):
            os.chown(home / name, *user.ids)
        for name in [name for name in os.environ if name.startswith(("SLURM_", "SBATCH_"))]:
            patch.delenv(name)
        patch.setenv("SLURM_CONF", str(home / "slurm.conf"))
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        try:
            site.start("munged", "munged", *munge)
            wait_for((home / "munge.socket").exists, "munged")
            site.start("controller", "slurmctld", "-D")
            for node in ("n1", "n2"):
                site.boot(node)
            wait_for(_both_idle, lambda: "idle nodes:\n" + (home / "daemons.log").read_text())
            yield site
        finally:
            for daemon in reversed(site.daemons.values()):
                with contextlib.suppress(psutil.NoSuchProcess):
                    kill(family(daemon.pid))
                daemon.wait()
            shutil.rmtree(home)


def _both_idle():
    command = ["sinfo", "--noheader", "--partition=normal", "--format=%D %t"]
    return subprocess.run(command, capture_output=True, text=True).stdout.strip() == "2 idle"
