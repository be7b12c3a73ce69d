"""Write a set of generated files into a folder that may also hold keys, results and edits."""

import hashlib
import json
import os
from collections.abc import Collection, Mapping
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from sccd_edge.errors import InputError
from sccd_edge.keys import creating_with_mode
from sccd_edge.results import write_atomically
from sccd_edge.topology.values import some_of

MANIFEST = ".generated.json"  # The digest of each file as it was written, to tell edits by.


class File(NamedTuple):
    content: bytes
    mode: int = 0o644


def write_folder(
    folder: Path,
    files: Mapping[str, str | bytes | File],
    *,
    private: Collection[str] = (),
    force: bool = False,
) -> None:
    """Write `files`, named by relative POSIX paths, and remove those written before but not now.

    Other files are never touched. If one in the way was not written here, or was edited since,
    nothing is written unless `force` is set. Only the owner may enter the `private` subfolders.
    """
    wanted = {name: _as_file(content) for name, content in files.items()}
    digests = {name: _digest(file.content) for name, file in wanted.items()}
    try:
        earlier = _read_manifest(folder)
        found = {name: _digest_at(folder / name) for name in {*wanted, *earlier}}
        foreign = [
            name for name in wanted if found[name] not in (None, digests[name], earlier.get(name))
        ]
        if foreign and not force:
            raise InputError(
                f"{folder}: writing would replace files that were edited or are not sccd-edge's: "
                f"{some_of(foreign, 6)}. Move them, give another --out, or add --force."
            )
        _make_folder(folder)
        for name in private:
            _make_folder(folder / name)
            (folder / name).chmod(0o700)
        for name, file in wanted.items():
            path = folder / name
            if found[name] != digests[name]:
                _make_folder(path.parent)
                with creating_with_mode(file.mode):
                    write_atomically(path, file.content)
            path.chmod(file.mode)
        for name in earlier.keys() - wanted.keys():
            if found[name] == earlier[name]:
                (folder / name).unlink()
        text = json.dumps(digests, indent=2, sort_keys=True)
        write_atomically(folder / MANIFEST, f"{text}\n".encode())
    except OSError as error:
        raise InputError(
            f"cannot write {error.filename or folder}: {error.strerror}. "
            "Give --out a folder you can write to."
        ) from None


def _as_file(content: str | bytes | File) -> File:
    if isinstance(content, File):
        return content
    return File(content.encode() if isinstance(content, str) else content)


def _make_folder(folder: Path) -> None:
    """Whatever the umask: a container's user must be able to list a folder mounted into it."""
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir()
        folder.chmod(0o755)


def _read_manifest(folder: Path) -> dict[str, object]:
    """A damaged one vouches for nothing, and none may name a file outside the folder."""
    try:
        entries = json.loads((folder / MANIFEST).read_bytes())
    except (FileNotFoundError, ValueError, RecursionError):
        return {}
    if not isinstance(entries, dict):
        return {}
    return {
        name: digest
        for name, digest in entries.items()
        if isinstance(digest, str)
        and name.isprintable()
        and not {"/", "//", ".."}.intersection(PurePosixPath(name).parts)
    }


def _digest_at(path: Path) -> str | None:
    """None if nothing is there."""
    if not os.path.lexists(path):
        return None
    return _digest(path.read_bytes()) if path.is_file() else "not a file"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
