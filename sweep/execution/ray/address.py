"""The address of a cluster's head, and whether anything answers there."""

import re
import socket
import time

from sweep.errors import InputError, SweepError
from sweep.wording import quoted

_HOST_AND_PORT = re.compile(
    r"(?:\[([0-9a-fA-F:.]+)\]|([\w-]{1,63}(?:\.[\w-]{1,63})*\.?)):(\d{1,5})"
)
_PATIENCE_S = 5  # a head that was started a moment ago may not listen yet


def split_address(address: str) -> tuple[str, int]:
    """The host and the port."""
    match = _HOST_AND_PORT.fullmatch(address)
    if match is None or not 0 < int(match[3]) < 65536:
        raise InputError(
            f"the Ray address {quoted(address)} is not HOST:PORT; give the address that the "
            "head printed when it started, such as 10.0.0.5:6379, without ray:// or http://"
        )
    return match[1] or match[2], int(match[3])


def reach(address: str) -> str:
    """Wait briefly for the head to answer. Returns this host's IP address as the head sees it."""
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        try:
            with socket.create_connection(split_address(address), 15) as connection:
                return connection.getsockname()[0]
        except OSError as error:
            if isinstance(error, socket.gaierror) or time.monotonic() > deadline:
                raise SweepError(
                    f"no Ray cluster answers at {address} ({error.strerror or error}); "
                    "check --address or RAY_ADDRESS, and that the head is running"
                ) from None
            time.sleep(0.2)


def refuses(address: str) -> bool:
    """Whether the host says that nothing listens there, as opposed to being slow or silent."""
    try:
        socket.create_connection(split_address(address), 1).close()
    except OSError as error:
        return isinstance(error, ConnectionRefusedError)
    return False


def own_ip(host: str, port: int) -> str:
    """The IP address of `host`, checked to be this machine's and to have `port` free."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, _, _, _, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        with socket.create_server(place, family=family):
            return str(place[0])
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"cannot listen at {quoted(host)}, port {port}: {str(error).partition(' (')[0]}; "
            "give an address of this host with --ip, or a free port with --port"
        ) from None
