"""Safe names for things that users named."""

import re
import zlib

_PLAIN = re.compile(r"[a-z0-9]+(-[a-z0-9]+)*")
_MARKED = re.compile(r".*-[0-9a-f]{8}")
_MAX_LENGTH = 24  # A swarm allows 63 characters for a stack's name and a service's together.


def slug(name: str) -> str:
    """Fit for a host, service or file name. A name that had to change ends in its checksum."""
    if _PLAIN.fullmatch(name) and len(name) <= _MAX_LENGTH and not _MARKED.fullmatch(name):
        return name
    words = "-".join(re.findall(r"[a-z0-9]+", name.lower()))[: _MAX_LENGTH - 9].rstrip("-")
    return f"{words or 'x'}-{zlib.crc32(ascii(name).encode()):08x}"
