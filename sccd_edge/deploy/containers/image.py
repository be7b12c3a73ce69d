"""How the agent's image is built: from a checkout, or from the installed package.

The Dockerfile has nothing specific to an architecture. With a folder `wheels` in the build context,
pip uses that alone, and a checkout needs hatchling's wheels there too. Files mounted into the image
must be readable by user 10001. Its health check asks `/healthz` on `SCCD_HEALTH_PORT` (21000),
which must be the node's `metrics_port`.
"""

import os
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from sccd_edge import __version__
from sccd_edge.deploy.containers.fleet import literal, setting
from sccd_edge.deploy.wheel import installed_wheel
from sccd_edge.errors import InputError

_BASE = "python:3.11-slim"
_CONTEXT = "image"


class Image(NamedTuple):
    name: str
    build: dict[str, object]
    files: dict[str, str | bytes]


def agent_image(out: Path, source: Path | None, with_tc: bool) -> Image:
    name = setting("IMAGE", f"sccd-edge:{__version__}{'-netem' if with_tc else ''}")
    arguments = {"BASE_IMAGE": setting("BASE_IMAGE", _BASE)}
    if with_tc:
        arguments["WITH_TC"] = "yes"
    if source is not None:
        return Image(name, {"context": _relative_context(out, source), "args": arguments}, {})
    wheel_name, wheel = installed_wheel()
    context: dict[str, str | bytes] = {
        f"{_CONTEXT}/Dockerfile": (files(__package__) / "Dockerfile").read_bytes(),
        f"{_CONTEXT}/{wheel_name}": wheel,
    }
    return Image(name, {"context": f"./{_CONTEXT}", "args": arguments}, context)


def _relative_context(out: Path, source: Path) -> str:
    if not ((source / "Dockerfile").is_file() and (source / "sccd_edge").is_dir()):
        raise InputError(
            f"--source: {source} is not a checkout of sccd-edge. Give the folder that holds its "
            "Dockerfile, or leave the option out to use the installed package."
        )
    return literal(Path(os.path.relpath(source.resolve(), out.resolve())).as_posix())
