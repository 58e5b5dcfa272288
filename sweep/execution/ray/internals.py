"""Every use of Ray's private API, for which its minor version is pinned.

Import this only after `environment` has been prepared.
"""

import contextlib
import logging
import shlex
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ray
from ray._common.signature import DUMMY_TYPE
from ray._private import services
from ray._private.node import Node
from ray._private.parameter import RayParams
from ray._private.resource_and_label_spec import ResourceAndLabelSpec
from ray.core.generated.gcs_pb2 import GcsNodeInfo
from ray.job_config import JobConfig

from sweep.execution.ray.roster import Member

_SETTINGS: dict[str, Any] = {"object_store_memory": 128 << 20, "include_dashboard": False}
_IDLE = "import time; time.sleep(1e9)"


def start_private_ray(cpus: int, scratch: Path, *, gpus: int = 0, agents: bool = False) -> None:
    """Start a Ray of one node on loopback, and connect to it. Ray's libraries need `agents`."""
    _drop_services()
    _watch_for_the_raylet()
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
    """Each node, by its id. Unlike `ray.nodes`, this gives up in time."""
    nodes = ray._private.worker.global_worker.gcs_client.get_all_node_info(
        timeout=timeout, state_filter=GcsNodeInfo.GcsNodeState.ALIVE
    )
    return {
        node.node_id.hex(): Member(
            f"{node.node_manager_hostname} ({node.node_manager_address})",
            int(node.resources_total.get("CPU", 0)),
            int(node.resources_total.get("GPU", 0)),
        )
        for node in nodes.values()
    }


def submitter(
    function: Any, cpus: int, gpus: float, selector: dict[str, str] | None
) -> Callable[..., ray.ObjectRef]:
    """`function.options(...).remote`, which would work out every option again for each task."""
    placed = function.options(num_cpus=cpus, num_gpus=gpus, label_selector=selector)
    core = ray._private.worker.global_worker.core_worker
    resources = {"CPU": cpus, "GPU": gpus} if gpus else {"CPU": cpus}
    # One result, no retries, no runtime environment, no generator and no task events.
    options = ("", 1, resources, 0, False, None, "DEFAULT", b"", "{}", -1, 1, False, None)

    def submit(*arguments: object) -> ray.ObjectRef:
        if function._function_descriptor is None:  # the first call exports it
            return placed.remote(*arguments)
        flat = [part for argument in arguments for part in (DUMMY_TYPE, argument)]
        return core.submit_task(
            function._language, function._function_descriptor, flat, *options, selector, None
        )[0]

    return submit


def on_completion(task: ray.ObjectRef, callback: Callable[[Any], None]) -> None:
    """Have one of Ray's threads call back with the result or the error, without a Future."""
    task._on_completed(callback)


def trim_worker() -> None:
    """In a worker: skip what Ray does around every task for accelerators, threads, Ctrl-C and `ps`.

    Like the shim, this function travels by value.
    """
    private = ray._private
    private.utils.set_visible_accelerator_ids = dict
    private.utils.set_num_threads_env_vars_if_unset = list
    private.utils.DeferSigint.create_if_main_thread = contextlib.nullcontext
    private.worker._changeproctitle = lambda *titles: contextlib.nullcontext()
    for name in ("record_task_log_start", "record_task_log_end"):
        setattr(private.worker.global_worker, name, lambda *arguments: None)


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


def _watch_for_the_raylet() -> None:
    """Ray looks once for its new node, and if that is too soon, sleeps for a second."""
    start = Node.start_ray_processes

    def start_and_wait(node: Node) -> None:
        start(node)
        for _ in range(500):
            if node.get_gcs_client().get_all_node_info(timeout=30):
                return
            time.sleep(0.01)

    Node.start_ray_processes = start_and_wait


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
