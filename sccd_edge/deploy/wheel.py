"""Pack the running sccd-edge into a wheel again, so that targets get this very version."""

import base64
import hashlib
import io
import zipfile
from importlib import metadata
from pathlib import Path

import sccd_edge
from sccd_edge.errors import InputError

_WHEEL = b"Wheel-Version: 1.0\nGenerator: sccd-edge\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def installed_wheel() -> tuple[str, bytes]:
    """Its file name and content. The same installation always gives the same bytes."""
    try:
        installed = metadata.distribution("sccd-edge")
    except metadata.PackageNotFoundError:
        raise InputError("sccd-edge is not installed here. Install it with pip first.") from None
    package, stem = Path(sccd_edge.__file__).parent, f"sccd_edge-{installed.version}"
    members = {
        path.relative_to(package.parent).as_posix(): path.read_bytes()
        for path in sorted(package.rglob("*"))
        if path.is_file() and "__pycache__" not in path.relative_to(package).parts
    }
    for name in ("METADATA", "entry_points.txt"):
        members[f"{stem}.dist-info/{name}"] = (installed.read_text(name) or "").encode()
    members[f"{stem}.dist-info/WHEEL"] = _WHEEL
    record = f"{stem}.dist-info/RECORD"
    lines = [f"{name},{_hash(content)},{len(content)}\n" for name, content in members.items()]
    members[record] = "".join([*lines, f"{record},,\n"]).encode()

    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)  # Dated 1980.
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return f"{stem}-py3-none-any.whl", packed.getvalue()


def _hash(content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest())
    return f"sha256={digest.rstrip(b'=').decode()}"
