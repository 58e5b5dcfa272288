"""What Ray must find when it starts: its environment variables, and a folder for its sockets."""

import contextlib
import os
import re
import secrets
import sys
import tempfile
from pathlib import Path

from sweep.errors import InputError, SweepError
from sweep.system.cpus import thread_limits

# Ray lets everyone write to the folder that it is given, so that lies inside our private one.
RAY_FOLDER = "r"
# A socket's path has at most 107 bytes, and 103 on macOS. Ray adds 69 to its folder's, and the
# names of the two folders 17.
_LONGEST_PARENT = 17 if sys.platform == "darwin" else 21
_SHORTEST_TOKEN = 32
_PLAIN = re.compile(r"/[\w./-]+", re.ASCII)

_DISCREET = {
    # Otherwise Ray finds its own address by opening a socket toward a public DNS server.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}

_LEAN = {
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_event_stats": "0",
    # Ray's monitor kills tasks whenever the host is short of memory, whoever is to blame.
    "RAY_memory_monitor_refresh_ms": "0",
    # Ray's default of 15 starves a sweep beside any other busy process.
    "RAY_worker_niceness": "0",
    "RAY_health_check_period_ms": "1000",
}

# With one node and one user, there is nobody to report load to or to share workers with.
_ALONE = {
    "RAY_raylet_report_resources_period_milliseconds": "2000",
    "RAY_worker_lease_timeout_milliseconds": "600000",
    # A raylet may call its object store too soon. It would then sleep for a second, of at most ten.
    "RAY_raylet_client_connect_timeout_milliseconds": "50",
    "RAY_raylet_client_num_connect_attempts": "200",
}


def prepare_to_join() -> None:
    """For a process that connects to a cluster: use the user's token, if there is one."""
    os.environ.update(_DISCREET | thread_limits(1))
    os.environ.pop("RAY_REDIS_ADDRESS", None)
    if has_token():
        os.environ.setdefault("RAY_AUTH_MODE", "token")


def prepare_to_serve() -> None:
    """For a process that starts a node, which always asks for the token."""
    prepare_to_join()
    os.environ["RAY_AUTH_MODE"] = "token"
    for name, value in _LEAN.items():
        os.environ.setdefault(name, value)


def prepare_private_ray() -> None:
    """For a Ray that serves one run alone: no inherited setting, and a token of its own."""
    for name in [name for name in os.environ if name.startswith("RAY_")]:
        del os.environ[name]
    os.environ.update(_ALONE, RAY_AUTH_TOKEN=secrets.token_hex(32))
    prepare_to_serve()


def has_token() -> bool:
    """Whether there is a token in one of the places where Ray looks."""
    named = os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH")
    return bool(named) or os.path.isfile(_token_file())


def check_token() -> None:
    """Raise InputError unless there is a token that nobody else can guess or read."""
    fix = "`(umask 077; openssl rand -hex 32 > FILE)` makes one"
    if not has_token():
        raise InputError(
            "a node needs a token, the same on every node: set RAY_AUTH_TOKEN, or "
            f"RAY_AUTH_TOKEN_PATH to a file that holds it; {fix}"
        )
    token, source = os.environ.get("RAY_AUTH_TOKEN", ""), "RAY_AUTH_TOKEN"
    if not token:
        file = _token_file()
        source = str(file)
        try:
            token, mode = file.read_text("utf-8", "replace"), file.stat().st_mode
        except OSError as error:
            raise InputError(f"cannot read the token in {file}: {error.strerror}; {fix}") from None
        if mode & 0o077 and sys.platform != "win32":
            raise InputError(
                f"other users have access to the token in {file}, with which they could run code "
                f"as you; remove the file, and {fix}"
            )
    if len(token.strip()) < _SHORTEST_TOKEN:
        raise InputError(
            f"the token in {source} could be guessed; it needs {_SHORTEST_TOKEN} characters or "
            f"more, and {fix}"
        )


def _token_file() -> Path:
    return Path(os.environ.get("RAY_AUTH_TOKEN_PATH") or os.path.expanduser("~/.ray/auth_token"))


def make_scratch() -> Path:
    """A new folder that only this user can enter: in TMPDIR, unless that is too long for Ray."""
    places = (os.environ.get("TMPDIR", ""), "/tmp", "/var/tmp", "/dev/shm")
    parents = [p for p in places if len(p) <= _LONGEST_PARENT and _PLAIN.fullmatch(p)]
    if sys.platform == "win32":  # where Ray's sockets are on loopback
        parents = [tempfile.gettempdir()]
    for parent in parents:
        with contextlib.suppress(OSError):
            return Path(tempfile.mkdtemp(prefix="sweep-", dir=parent))
    raise SweepError(
        "Ray needs a temporary folder and none is writable; set TMPDIR to one whose path has "
        f"at most {_LONGEST_PARENT} characters"
    )
