"""Hosts and ports: parsing, name lookup, and what to say when one cannot be used."""

import errno
import ipaddress
import os
import socket
from typing import NamedTuple

from sccd_edge.agent.threads import in_thread
from sccd_edge.errors import InputError
from sccd_edge.topology.model import NodeSpec

LOOPBACK = "127.0.0.1"


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def bind_address(node: NodeSpec, bind: str | None) -> Address:
    """Read `--bind`. What it leaves out is taken from the node's advertised address."""
    if bind is None:
        return Address(node.host, node.port)
    host, colon, port = bind.rpartition(":")
    if not colon or bind.endswith("]") or (":" in host and not host.endswith("]")):
        host, port = bind, str(node.port)
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and 0 < int(port) < 1 << 16):
        raise InputError(
            f"--bind {bind}: the port must be from 1 to 65535, as in 0.0.0.0:{node.port} "
            f"or [::]:{node.port}"
        )
    return Address(host.strip("[]") or node.host, int(port))


def is_loopback(host: str) -> bool:
    """Judged by its spelling alone, with no name lookup."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def is_numeric(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def is_connected_to(connection: socket.socket, peer: Address) -> bool:
    """`peer` is numeric. Raises `OSError` if the connection has ended."""
    host, port = connection.getpeername()[:2]
    theirs, wanted = (ipaddress.ip_address(each).packed for each in (host, peer.host))
    return (theirs, port) == (wanted, peer.port)


async def resolve(host: str) -> list[str]:
    """The host's numeric addresses, IPv4 first. Raises `OSError` if it has none."""
    if is_numeric(host):
        return [host]
    try:
        found = await in_thread(lambda: socket.getaddrinfo(host, None, type=socket.SOCK_STREAM))
    except ValueError:
        raise OSError(errno.EINVAL, "not a valid host name") from None
    # Unlike the first field of an address, this keeps a link-local address's interface.
    numeric = [socket.getnameinfo(entry[4], socket.NI_NUMERICHOST)[0] for entry in found]
    return sorted(dict.fromkeys(numeric), key=lambda address: ":" in address)


def listen_error(purpose: str, address: Address, error: OSError, flag: str) -> InputError:
    """`flag` is the option that chooses another host to listen on."""
    if error.errno == errno.EADDRINUSE:
        advice = (
            f"port {address.port} is already in use. Stop the program that holds it (an earlier "
            "agent, perhaps), or choose another port in the topology"
        )
    elif error.errno == errno.EACCES:
        advice = f"port {address.port} needs privileges. Choose one above 1023 in the topology"
    elif isinstance(error, socket.gaierror):
        advice = f"the name does not resolve. Correct it, or give {flag} an address of this device"
    elif error.errno in (errno.EADDRNOTAVAIL, errno.ENODEV):
        advice = (
            f"{address.host} is not an address of this device. Check --node, or give {flag} one "
            "that is (0.0.0.0 means all of them)"
        )
    else:
        advice = error.strerror or os.strerror(error.errno or errno.EINVAL)
    return InputError(f"cannot listen for {purpose} on {address}: {advice}.")
