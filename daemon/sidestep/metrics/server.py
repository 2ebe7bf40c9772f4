"""Serves `GET /metrics`.

prometheus-client's own server starts a thread for each connection, without limit, and would read
the router's tables while they change. This one runs on the router's loop.
"""

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator
from http import HTTPStatus

from prometheus_client import disable_created_metrics, generate_latest

from sidestep.errors import SidestepError
from sidestep.metrics.measures import Measures
from sidestep.runtime.router import Router
from sidestep_api.tls import split_address

MAX_CONNECTIONS = 16
MAX_REQUEST = 8192
PATIENCE = 10  # seconds, for the request and the answer together
CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


@contextlib.asynccontextmanager
async def exporting(router: Router) -> AsyncIterator[None]:
    disable_created_metrics()  # type: ignore[no-untyped-call]
    measures, address = Measures(router), router.config.metrics.address
    tasks = {asyncio.create_task(measures.sample_lag())}

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(tasks) > MAX_CONNECTIONS:
            writer.transport.abort()
            return
        tasks.add(task := asyncio.create_task(_converse(measures, reader, writer)))
        task.add_done_callback(tasks.discard)

    try:
        server = await asyncio.start_server(accept, *split_address(address), limit=MAX_REQUEST)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else "cannot listen here"
        raise SidestepError(f"{address}: {cause}; see metrics.address") from None
    router.observers.append(measures.observe)
    try:
        yield
    finally:
        server.close()
        for task in tasks:
            task.cancel()


async def _converse(
    measures: Measures, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    try:
        async with asyncio.timeout(PATIENCE):
            writer.write(await _answer(measures, reader))
            writer.close()
            await writer.wait_closed()
    except (OSError, asyncio.IncompleteReadError):
        pass  # The client has gone, or is too slow.
    finally:
        writer.transport.abort()


async def _answer(measures: Measures, reader: asyncio.StreamReader) -> bytes:
    try:
        request = await reader.readuntil(b"\r\n\r\n")
    except asyncio.LimitOverrunError:
        return _response(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE)
    match request.partition(b"\r\n")[0].split():
        case [b"GET", path, _] if path.partition(b"?")[0] == b"/metrics":
            await measures.refresh()
            return _response(HTTPStatus.OK, generate_latest(measures.registry))
        case [b"GET", _, _]:
            return _response(HTTPStatus.NOT_FOUND)
    return _response(HTTPStatus.NOT_IMPLEMENTED)


def _response(status: HTTPStatus, body: bytes = b"Only GET /metrics is served.\n") -> bytes:
    head = (
        f"HTTP/1.1 {status.value} {status.phrase}\r\nContent-Type: {CONTENT_TYPE}\r\n"
        f"Content-Length: {len(body)}\r\nConnection: close\r\n\r\n"
    )
    return head.encode() + body
