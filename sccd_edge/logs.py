"""The program's log on standard error: lines for people, or one JSON object a line."""

import json
import logging
import sys
from collections.abc import Iterable
from datetime import UTC, datetime

from sccd_edge.wording import printable

_PACKAGE = "sccd_edge"
ERROR_PREFIX = "error: "


class _JsonFormatter(logging.Formatter):
    def __init__(self, node: str) -> None:
        super().__init__()
        self._node = node

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC)
        return json.dumps(
            {
                "time": moment.isoformat(timespec="milliseconds"),
                "level": record.levelname.lower(),
                "node": self._node,
                "message": super().format(record),
            }
        )


def log_to_stderr(node: str, as_json: bool = False) -> None:
    line = f"%(asctime)s node {node.replace('%', '%%')} %(levelname)s %(message)s"
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter(node) if as_json else logging.Formatter(line, "%H:%M:%S"))
    logging.basicConfig(handlers=[handler])
    logging.getLogger(_PACKAGE).setLevel(logging.INFO)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def log_fatal(message: str) -> None:
    """The line that a failing command ends with."""
    if any(isinstance(handler.formatter, _JsonFormatter) for handler in logging.root.handlers):
        logging.getLogger(_PACKAGE).error("%s", message)
    else:
        print(ERROR_PREFIX + " ".join(message.splitlines()), file=sys.stderr)
