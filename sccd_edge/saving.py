"""Write a file at a path that the user chose, and lose nothing that was there."""

import itertools
import shutil
from pathlib import Path

from sccd_edge.errors import InputError
from sccd_edge.results import write_atomically


def save_text(path: Path, text: str, disposable: str | None = None) -> Path | None:
    """Returns where the file's old content was kept, if it was worth keeping.

    It is not if it is empty or unchanged, or holds the text `disposable`.
    """
    content, kept = text.encode(), None
    try:
        if path.exists() and not path.is_file():  # A pipe or a device must not be replaced.
            path.write_bytes(content)
            return None
        path.parent.mkdir(parents=True, exist_ok=True)
        old = path.read_bytes() if path.exists() else b""
        if old not in (b"", content) and not (disposable and disposable.encode() in old):
            names = (path.with_name(f"{path.name}.{count}.bak") for count in itertools.count(1))
            kept = next(name for name in names if not name.exists())
            shutil.copy2(path, kept)
        write_atomically(path.resolve(), content)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write the file ({error.strerror}). Choose another path."
        ) from None
    return kept
