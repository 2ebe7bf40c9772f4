"""What the services share: pages, refusals, and the meaning of a link's name."""

from collections.abc import Iterator, Sequence
from typing import Any, NoReturn, TypeVar

import grpc
from google.protobuf.any_pb2 import Any as AnyMessage
from google.rpc import error_details_pb2, status_pb2
from grpc_status import rpc_status

from sidestep.errors import listing, printable, suggestion
from sidestep.protocols.engine import Adjacency, Engine
from sidestep.router import Router

PAGE = 500
Context = grpc.aio.ServicerContext[Any, Any]
Item = TypeVar("Item")
Running = TypeVar("Running", bound=Engine)


def pages(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    return (items[start : start + PAGE] for start in range(0, len(items), PAGE))


async def require(router: Router, kind: type[Running], what: str, context: Context) -> Running:
    """The router's engine, if it is of this kind."""
    if not isinstance(router.engine, kind):
        cause = f"{router.config.name} runs {router.config.protocol}, and {what}"
        await context.abort(grpc.StatusCode.FAILED_PRECONDITION, cause)
    return router.engine


async def refuse_if_listening(router: Router, context: Context) -> None:
    if router.config.listens_only:
        cause = "this router only listens, and has no link to move; try `plan live --link A B`"
        await context.abort(grpc.StatusCode.FAILED_PRECONDITION, cause)


async def reject(context: Context, code: grpc.StatusCode, field: str, cause: str) -> NoReturn:
    violation = error_details_pb2.BadRequest.FieldViolation(field=field, description=cause)
    detail = AnyMessage()
    detail.Pack(error_details_pb2.BadRequest(field_violations=[violation]))
    status = status_pb2.Status(code=code.value[0], message=cause, details=[detail])
    await context.abort(code, cause, rpc_status.to_status(status).trailing_metadata)


async def find_link(router: Router, name: str, context: Context) -> Adjacency:
    """The link that a neighbor's or an interface's name means."""
    site = router.coordinator.site
    known = sorted(set(map(site.named, {*site.up, *site.state.metrics})))
    # A link that is down may be named by the neighbor that it had, or only by its interface.
    ports = router.ports
    idle = (ports.open.keys() | ports.unusable.keys()) - {each.interface for each in known}
    last = {each.interface: each for each in site.configured}
    down = [last.get(interface, Adjacency("", interface)) for interface in sorted(idle)]
    found = [each for each in known if name in each] or [each for each in down if name in each]
    found = found if name else []
    if len(found) == 1:
        return found[0]
    code = grpc.StatusCode.INVALID_ARGUMENT
    lans = [each.interface for each in site.up if each.neighbor == name]
    if not name:
        cause = "no link is given"
    elif lans and not found:
        cause = f"{name} is on a LAN, where one metric is for all; name its interface, {lans[0]}"
    elif found:
        choices = [each.interface if each.neighbor == name else each.neighbor for each in found]
        cause = f'"{name}" fits {len(found)} links at {site.name}; name one: {listing(choices)}'
    else:
        code = grpc.StatusCode.NOT_FOUND
        neighbors = listing(sorted({each.neighbor for each in known} - {""})) or "none"
        hint = suggestion(name[:255], (part for each in known + down for part in each))
        cause = f'{site.name} has no neighbor named, or on interface, "{name[:255]}"'
        cause += hint or f"; its neighbors: {neighbors}"
    return await reject(context, code, "link", cause)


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
