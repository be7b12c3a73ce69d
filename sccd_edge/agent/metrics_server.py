"""Serves /metrics and /healthz from the agent's own loop.

prometheus-client's server polls on a thread and takes half a second to stop. This one costs
nothing between scrapes, and reads the node when asked, so a scrape is never stale.
"""

import asyncio
import errno
import logging
from collections.abc import Callable
from http import HTTPStatus

from sccd_edge.agent.addresses import Address, listen_error, resolve

log = logging.getLogger(__name__)

_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_MAX_REQUEST_BYTES = 16 << 10
_MAX_CLIENTS = 32
_CLIENT_TIMEOUT_S = 10.0


class MetricsServer:
    def __init__(self, render: Callable[[], bytes]) -> None:
        self._render = render
        self._servers: list[asyncio.Server] = []
        self._clients: dict[asyncio.Task[None], asyncio.StreamWriter] = {}

    async def listen(self, address: Address) -> None:
        try:
            for host in await resolve(address.host):
                await self._listen_on(host, address.port)
            if not self._servers:
                raise OSError(errno.EADDRNOTAVAIL, "no such address")
        except OSError as error:
            raise listen_error("metrics", address, error, "--metrics-host") from None

    async def _listen_on(self, host: str, port: int) -> None:
        try:
            server = await asyncio.start_server(self._accept, host, port, limit=_MAX_REQUEST_BYTES)
        except OSError as error:
            # A name may list addresses that this device lacks. Newer Pythons give no errno then.
            if error.errno not in (errno.EADDRNOTAVAIL, None):
                raise
        else:
            self._servers.append(server)

    def close(self) -> None:
        for server in self._servers:
            server.close()
        for task in list(self._clients):
            self._drop(task)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._clients) >= _MAX_CLIENTS:
            self._drop(next(iter(self._clients)))  # Idle connections must not lock Prometheus out.
        task = asyncio.create_task(self._serve(reader, writer))
        self._clients[task] = writer
        task.add_done_callback(self._drop)

    def _drop(self, task: asyncio.Task[None]) -> None:
        task.cancel()
        if (writer := self._clients.pop(task, None)) is not None:
            writer.transport.abort()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            async with asyncio.timeout(_CLIENT_TIMEOUT_S):
                writer.write(self._respond(await reader.readuntil(b"\r\n\r\n")))
                writer.close()
                await writer.wait_closed()
                self._clients.pop(asyncio.current_task(), None)  # type: ignore[arg-type]
        except (OSError, asyncio.IncompleteReadError, asyncio.LimitOverrunError):
            return

    def _respond(self, request: bytes) -> bytes:
        method, _, rest = request.partition(b" ")
        path = rest.partition(b" ")[0].partition(b"?")[0]
        if method not in (b"GET", b"HEAD"):
            status, body = HTTPStatus.METHOD_NOT_ALLOWED, b"Use GET.\n"
        elif path == b"/healthz":
            status, body = HTTPStatus.OK, b"ok\n"
        elif path.rstrip(b"/") != b"/metrics":
            status, body = HTTPStatus.NOT_FOUND, b"The metrics are at /metrics.\n"
        else:
            try:
                status, body = HTTPStatus.OK, self._render()
            except Exception as error:  # A failed scrape must never stop training.
                log.warning("cannot render the metrics: %r", error)
                status, body = HTTPStatus.INTERNAL_SERVER_ERROR, b"See the agent's log.\n"
        head = (
            f"HTTP/1.1 {status.value} {status.phrase}\r\nContent-Type: {_CONTENT_TYPE}\r\n"
            f"Content-Length: {len(body)}\r\nConnection: close\r\n\r\n"
        )
        return head.encode() + (b"" if method == b"HEAD" else body)
