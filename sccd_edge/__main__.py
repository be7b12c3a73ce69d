"""The `sccd-edge` program: sets up the process, runs a command, and turns errors into a line."""

import contextlib
import io
import os
import resource
import sys
import threading
from typing import NoReturn

from sccd_edge.errors import InputError
from sccd_edge.logs import log_fatal

_BLAS_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_WANTED_OPEN_FILES = 10_240  # A neighbour takes about five, and `up` one for each node.


def main() -> NoReturn:
    _leave_ascii_locale()
    _escape_what_cannot_be_shown()
    _limit_blas_threads()
    _raise_open_file_limit()
    status = _run_command()
    if threading.active_count() > 1:
        # An interrupted solve is still running, and would crash if BLAS were unloaded under it.
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError):
                stream.flush()
        os._exit(status)
    sys.exit(status)


def _run_command() -> int:
    try:
        from sccd_edge.cli.app import build_app

        build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="sccd-edge")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except KeyboardInterrupt:
        return 130
    except InputError as error:
        return _fail(str(error), 2)
    except OSError as error:
        return _fail(str(error), 1)
    except UnicodeEncodeError as error:
        if error.encoding == "utf-8":
            raise
        return _fail(f"this locale cannot spell {error.object!r}. Set PYTHONUTF8=1.", 1)
    except MemoryError:
        return _fail("out of memory. Use fewer rows or columns on this device.", 1)
    return 0


def _fail(message: str, status: int) -> int:
    log_fatal(message)
    return status


def _leave_ascii_locale() -> None:
    """Such a locale only says that none was set, and the names in files and arguments are UTF-8.

    Python fixes its encodings as it starts, so it is started again. Our own processes inherit this.
    """
    if sys.getfilesystemencoding() == "ascii" and "utf8" not in sys._xoptions and sys.executable:
        command = [sys.executable, "-X", "utf8", *sys.orig_argv[1:]]
        with contextlib.suppress(OSError):
            os.execve(sys.executable, command, os.environ | {"PYTHONUTF8": "1"})


def _escape_what_cannot_be_shown() -> None:
    """As Python does on standard error, so that a finished run never fails over a sign."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")


def _limit_blas_threads() -> None:
    """Spare threads spin between small solves, and their time would be missing from C_cmp.

    NumPy reads these once, when it is imported.
    """
    if not any(os.environ.get(name) for name in _BLAS_VARIABLES):
        os.environ.update(dict.fromkeys(_BLAS_VARIABLES, "1"))


def _raise_open_file_limit() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _WANTED_OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _WANTED_OPEN_FILES)
    if 0 <= soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


if __name__ == "__main__":
    main()
