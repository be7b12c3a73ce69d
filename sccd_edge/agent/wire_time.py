"""How long a TCP connection itself takes, which Linux knows without waking any process."""

import math
import os
import socket
import struct

# Of `struct tcp_info`: the segment size, and the least round trip in µs.
_TCP_INFO = struct.Struct("=16xI128xI")
_UNTIMED = 0xFFFFFFFF


def wire_time_s(descriptor: int, port: int, message_bytes: int) -> float | None:
    """A round trip for each segment of a message, or None if the kernel does not say.

    The descriptor is ZeroMQ's, and may since have been closed and reused: `port` tells.
    """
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
            if connection.family == socket.AF_UNIX or connection.getpeername()[1] != port:
                return None
            info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
            segment_bytes, least_us = _TCP_INFO.unpack(info)
        except (OSError, AttributeError, struct.error):
            return None
    if least_us == _UNTIMED or not segment_bytes:
        return None
    return float(math.ceil(message_bytes / segment_bytes) * least_us * 1e-6)
