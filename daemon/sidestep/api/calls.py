"""What the services share: pages, refusals, and the meaning of a link's name."""

from collections.abc import Iterator, Sequence
from typing import Any, NoReturn, TypeVar

import grpc
from google.protobuf.any_pb2 import Any as AnyMessage
from google.rpc import error_details_pb2, status_pb2
from grpc_status import rpc_status

from sidestep.errors import listing, printable, suggestion
from sidestep.protocols.engine import Adjacency, Engine, Interface, LocalLink, neighbor_on
from sidestep.runtime.router import Router

PAGE = 500
Context = grpc.aio.ServicerContext[Any, Any]
Item = TypeVar("Item")
Running = TypeVar("Running", bound=Engine)


def pages(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    return (items[start : start + PAGE] for start in range(0, len(items), PAGE))


async def require(router: Router, kind: type[Running], protocol: str, context: Context) -> Running:
    """The router's engine, if it is of this protocol's kind."""
    if not isinstance(router.engine, kind):
        cause = f"{router.config.name} runs {router.config.protocol}, not {protocol}"
        await context.abort(grpc.StatusCode.FAILED_PRECONDITION, cause)
    return router.engine


async def refuse_if_listening(router: Router, context: Context) -> None:
    if router.speaker.listens_only:
        cause = "this router only listens, and has no link to move; try `plan live --link A B`"
        await context.abort(grpc.StatusCode.FAILED_PRECONDITION, cause)


async def reject(context: Context, code: grpc.StatusCode, field: str, cause: str) -> NoReturn:
    violation = error_details_pb2.BadRequest.FieldViolation(field=field, description=cause)
    detail = AnyMessage()
    detail.Pack(error_details_pb2.BadRequest(field_violations=[violation]))
    status = status_pb2.Status(code=code.value[0], message=cause, details=[detail])
    await context.abort(code, cause, rpc_status.to_status(status).trailing_metadata)


async def find_link(router: Router, name: str, context: Context) -> LocalLink:
    """The link that a neighbor's or an interface's name means."""
    invalid, local = grpc.StatusCode.INVALID_ARGUMENT, router.local
    if not name:
        await reject(context, invalid, "link", "no link is given")
    known = sorted({local.named(link) for link in (*local.up, *local.state.metrics)})
    down = _links_down(router, known)
    found = _called(name, known) or _called(name, down)
    if len(found) == 1:
        return found[0]
    if found:
        choices = [
            neighbor_on(each) if each.interface == name else each.interface for each in found
        ]
        cause = f'"{name}" fits {len(found)} links at {local.name}; name one: {listing(choices)}'
        await reject(context, invalid, "link", cause)
    if lans := [each.interface for each in local.up if each.neighbor == name]:
        cause = f"{name} is on a LAN, where one metric is for all; name its interface, {lans[0]}"
        await reject(context, invalid, "link", cause)
    neighbors = sorted({each.neighbor for each in known if isinstance(each, Adjacency)})
    hint = suggestion(name[:255], (part for link in known + down for part in link))
    hint = hint or f"; {local.name} has {listing(neighbors) or 'none'}"
    return await reject(context, grpc.StatusCode.NOT_FOUND, "link", no_such_neighbor(name) + hint)


def no_such_neighbor(name: str) -> str:
    return f'no such neighbor or interface: "{name[:255]}"'


def _called(name: str, links: list[LocalLink]) -> list[LocalLink]:
    return [link for link in links if name in (neighbor_on(link), link.interface)]


def _links_down(router: Router, known: list[LocalLink]) -> list[LocalLink]:
    """One may be named by the neighbor that it had, or only by its interface."""
    transport = router.transport
    idle = {*transport.refusals(), *transport.unusable} - {link.interface for link in known}
    latest = {link.interface: link for link in router.local.configured}
    return [latest.get(interface, Interface(interface)) for interface in sorted(idle)]


def certified_name(context: Context) -> str:
    """The common name in the client's certificate. Empty if there is none."""
    names = list(context.auth_context().get("x509_common_name", ()))
    return names[0].decode(errors="backslashreplace") if names else ""


def caller(context: Context) -> str:
    """Who asks, for the history. On the Unix socket this is only what the client claims."""
    if name := certified_name(context):
        return printable(name)
    claimed = dict(context.invocation_metadata() or ()).get("sidestep-user")
    return printable(claimed[:64]) if isinstance(claimed, str) and claimed else "a local client"
