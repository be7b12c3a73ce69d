"""How long a TCP connection itself takes, which Linux knows without waking any process."""

import math
import os
import socket
import struct

from sccd_edge.agent.addresses import Address, is_connected_to

# Of `struct tcp_info`: the segment size, and the least round trip in µs.
_TCP_INFO = struct.Struct("=16xI128xI")
_UNTIMED = 0xFFFFFFFF
_KERNELS_S = 100e-6  # So much of a round trip is the two kernels' work, whatever the link.
_LEAST_TRIP_BYTES = 100  # The headers of a packet and of its acknowledgement.


def wire_time_s(descriptor: int, peer: Address, message_bytes: int) -> float | None:
    """The most that a message's round trip can need, or None if the kernel does not say."""
    if (info := _tcp_info(descriptor, peer)) is None:
        return None
    segment_bytes, least_us = _TCP_INFO.unpack(info)
    if least_us == _UNTIMED or not segment_bytes:
        return None
    least_s = least_us * 1e-6
    # The quickest trip was a tiny packet's. On a slow radio all of it went on those few bytes.
    byte_s = max(least_s - _KERNELS_S, 0.0) / _LEAST_TRIP_BYTES
    return float(math.ceil(message_bytes / segment_bytes) * least_s + message_bytes * byte_s)


def _tcp_info(descriptor: int, peer: Address) -> bytes | None:
    """The descriptor is ZeroMQ's, and may since have been closed and reused: `peer` tells."""
    try:
        copy = os.dup(descriptor)
    except OSError:
        return None
    try:
        connection = socket.socket(fileno=copy)
    except OSError:
        os.close(copy)
        return None
    with connection:
        try:
            if not is_connected_to(connection, peer):
                return None
            info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        except (OSError, AttributeError, ValueError):
            return None
    return info if len(info) == _TCP_INFO.size else None
