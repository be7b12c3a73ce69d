"""A link with a delay and a speed, which needs no netem: a TUN device that reflects its packets.

Both ends listen on `NEAR` and call each other at `FAR`, in a namespace that the test makes.
"""

import contextlib
import ctypes
import fcntl
import os
import select
import shutil
import struct
import subprocess
import threading
import time
from collections import deque

from namespaces import UnavailableError

NEAR, FAR = "192.0.2.1", "192.0.2.2"  # Reserved for documentation, so no real device has them.

_CLONE_NEWNET = 0x40000000
_TUNSETIFF, _BARE_TUN = 0x400454CA, 0x1001
_SET_UP = f"address add {NEAR}/24 dev slow\nlink set slow up\nlink set lo up\n"


@contextlib.contextmanager
def slow_link(delay_s, bits_per_s):
    """Meanwhile this thread, and any process that it starts, is in the namespace."""
    libc = ctypes.CDLL(None)
    with contextlib.ExitStack() as stack:
        try:
            home = os.open("/proc/thread-self/ns/net", os.O_RDONLY)
            stack.callback(os.close, home)
            if not shutil.which("ip") or libc.unshare(_CLONE_NEWNET):
                raise UnavailableError("needs root and ip")
            stack.callback(libc.setns, home, _CLONE_NEWNET)
            device = os.open("/dev/net/tun", os.O_RDWR)
            stack.callback(os.close, device)
            fcntl.ioctl(device, _TUNSETIFF, struct.pack("16sH22x", b"slow", _BARE_TUN))
        except OSError as error:
            raise UnavailableError(f"needs Linux's TUN device: {error}") from None
        subprocess.run(["ip", "-batch", "-"], input=_SET_UP, text=True, check=True, timeout=60)
        done = threading.Event()
        reflector = threading.Thread(target=_reflect, args=(device, delay_s, bits_per_s, done))
        reflector.start()
        stack.callback(reflector.join)
        stack.callback(done.set)
        yield


def _reflect(device, delay_s, bits_per_s, done):
    travelling, free_at = deque(), 0.0
    while not done.is_set():
        wait_s = max(travelling[0][0] - time.monotonic(), 0) if travelling else 0.1
        if select.select([device], [], [], wait_s)[0]:
            packet = os.read(device, 1 << 16)
            if packet[0] >> 4 == 4:  # Swapping IPv4's two addresses leaves its checksums right.
                free_at = max(free_at, time.monotonic()) + 8 * len(packet) / bits_per_s
                swapped = packet[:12] + packet[16:20] + packet[12:16] + packet[20:]
                travelling.append((free_at + delay_s, swapped))
        while travelling and travelling[0][0] <= time.monotonic():
            os.write(device, travelling.popleft()[1])
