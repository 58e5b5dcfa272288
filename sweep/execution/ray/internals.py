"""Every use of Ray's private API, which keeps it on loopback and pins its minor version.

Import this only after `environment` has been prepared.
"""

import logging
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

import ray
from ray._private import services
from ray._private.node import Node
from ray._private.parameter import RayParams
from ray._private.resource_and_label_spec import ResourceAndLabelSpec
from ray.job_config import JobConfig

from sweep.execution.ray.roster import Member

_SETTINGS: dict[str, Any] = {"object_store_memory": 128 << 20, "include_dashboard": False}
_IDLE = "import time; time.sleep(1e9)"


def start_private_ray(cpus: int, scratch: Path, *, gpus: int = 0, agents: bool = False) -> None:
    """Start a Ray of one node on loopback, and connect to it. Ray's libraries need `agents`."""
    _drop_services()
    if not agents:
        _drop_agents()
    _init("local", num_cpus=cpus, num_gpus=gpus, _temp_dir=str(scratch), **_SETTINGS)


def connect(address: str) -> None:
    """Connect to a cluster, through its node on this host."""
    _init(address)


def start_node(
    *, head: str | None, ip: str, port: int, cpus: int, scratch: Path, gpus: int = 0
) -> Node:
    """Start a node at `ip` that joins `head`, or else is a head on `port` (0: any free one)."""
    _drop_services()
    _drop_agents()
    services.get_node_ip_address = lambda address=None: ip
    parameters = RayParams(
        gcs_address=head,
        gcs_server_port=None if head else port,
        node_ip_address=ip,
        num_cpus=cpus,
        num_gpus=gpus,
        temp_dir=str(scratch),
        **_SETTINGS,
    )
    return Node(parameters, head=head is None, shutdown_at_exit=False)


def find_cluster() -> str:
    """The address of a cluster with a node on this host. Raises ConnectionError if none."""
    return services.canonicalize_bootstrap_address("auto")


def host_has_node() -> bool:
    """Whether a node of any cluster runs on this host."""
    return bool(services.find_node_ids())


def living_nodes(timeout: float) -> dict[str, Member]:
    """Each node, by its id. Unlike `ray.nodes`, which stands in if Ray differs, it times out."""
    try:
        from ray.core.generated.gcs_pb2 import GcsNodeInfo

        ask = ray._private.worker.global_worker.gcs_client.get_all_node_info
        alive = ask(timeout=timeout, state_filter=GcsNodeInfo.GcsNodeState.ALIVE).values()
        nodes = [
            (n.node_id.hex(), n.node_manager_hostname, n.node_manager_address, n.resources_total)
            for n in alive
        ]
    except (AttributeError, ImportError, TypeError):
        nodes = [
            (n["NodeID"], n["NodeManagerHostname"], n["NodeManagerAddress"], n["Resources"])
            for n in ray.nodes()
            if n["Alive"]
        ]
    return {
        node: Member(f"{host} ({address})", int(has.get("CPU", 0)), int(has.get("GPU", 0)))
        for node, host, address, has in nodes
    }


def _init(address: str, **settings: Any) -> None:
    # Ray puts the current folder on each worker's sys.path, except for a client job.
    job = JobConfig(_client_job=True)
    ray.init(address, job_config=job, log_to_driver=False, logging_level=logging.ERROR, **settings)


def _drop_services() -> None:
    """Leave out three Python processes that tasks do not need, and the search for accelerators.

    That search and the API server probe cloud metadata addresses, and have no switch for that.
    """
    ResourceAndLabelSpec._get_current_node_accelerator = staticmethod(lambda *given: (None, 0))
    for service in ("start_api_server", "start_monitor", "start_log_monitor"):
        setattr(Node, service, lambda *arguments, **keywords: None)


def _drop_agents() -> None:
    """Leave out two more, for metrics and runtime environments, which delay the raylet."""
    start_process = services.start_ray_process

    def start_without_agents(command: list[str], *arguments: Any, **keywords: Any) -> Any:
        if command[0] == services.RAYLET_EXECUTABLE:
            command = _replace_agents(command)
        return start_process(command, *arguments, **keywords)

    services.start_ray_process = start_without_agents


def _replace_agents(command: list[str]) -> list[str]:
    """A raylet insists on two agents, and waits until they have written down their ports."""
    flags = dict(word.split("=", 1) for word in command if "=" in word)
    for name, port in (
        (ray._raylet.DASHBOARD_AGENT_LISTEN_PORT_NAME, -1),
        (ray._raylet.METRICS_AGENT_PORT_NAME, -1),
        (ray._raylet.METRICS_EXPORT_PORT_NAME, -1),
        (ray._raylet.RUNTIME_ENV_AGENT_PORT_NAME, 1),  # must be positive; no task of ours asks it
    ):
        ray._raylet.persist_port(flags["--session_dir"], flags["--node_id"], name, port)
    agents = ("--dashboard_agent_command=", "--runtime_env_agent_command=")
    others = [word for word in command if not word.startswith(agents)]
    idle = subprocess.list2cmdline([sys.executable, "-I", "-S", "-c", _IDLE])
    return [_requoted(word) for word in others + [agent + idle for agent in agents]]


def _requoted(flag: str) -> str:
    """Ray quotes a command for Windows, but elsewhere its raylet reads it as a POSIX shell would.

    An apostrophe in the environment's path would then keep every process from starting.
    """
    name, _, command = flag.partition("=")
    if sys.platform == "win32" or not name.endswith("_command"):
        return flag
    words = shlex.shlex(command, posix=True)
    words.whitespace_split, words.quotes, words.commenters = True, '"', ""
    return f"{name}={shlex.join(words)}"
