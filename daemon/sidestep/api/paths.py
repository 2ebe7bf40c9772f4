"""GetPath: where packets are expected to go, and how much of that this router can know."""

from sidestep.api.routes import Network, describe_route, kernel_route, longest_match
from sidestep.graph.topology import Link
from sidestep.protocols.engine import NextHop
from sidestep.protocols.prefix import Prefix, format_prefix, parse_prefix
from sidestep.runtime.explainer import ToPrefix, ToRouter
from sidestep.runtime.router import Router
from sidestep_api.v1 import router_pb2 as pb


async def paths_to_network(router: Router, network: Network) -> pb.GetPathResponse:
    prefix = longest_match(router, network)
    route = describe_route(router, prefix) if prefix else None
    answer = await _to_prefix(router, prefix) if prefix else _nowhere(router)
    if conflict := (await kernel_route(router, network, route)).conflict:
        answer.certain = False
        answer.notes.append(conflict)
    return answer


async def paths_to_router(router: Router, name: str) -> pb.GetPathResponse:
    next_hops = router.speaker.explainer.next_hops_to(name)
    if next_hops is None:
        return _nowhere(router)
    return await _trace(router, ToRouter(name), next_hops)


def _nowhere(router: Router) -> pb.GetPathResponse:
    answer = pb.GetPathResponse(router=router.config.name)
    if router.speaker.listens_only:
        answer.notes.append("this router only listens, and has no routes")
    return answer


async def _to_prefix(router: Router, prefix: Prefix) -> pb.GetPathResponse:
    destination = router.fib.destinations[prefix]
    route = router.fib.routes[destination]
    if not route.discard:
        return await _trace(router, ToPrefix(prefix, destination), route.next_hops)
    answer = _nowhere(router)
    answer.notes.append(f"this router drops packets for {format_prefix(prefix)}")
    return answer


async def _trace(
    router: Router, goal: ToPrefix | ToRouter, next_hops: tuple[NextHop, ...]
) -> pb.GetPathResponse:
    local, answer = router.local, _nowhere(router)
    if isinstance(goal, ToPrefix):
        answer.prefix = format_prefix(goal.prefix)
    first_hops = [
        Link(local.name, adjacency.neighbor, local.metric(adjacency) or 0, adjacency.interface)
        for adjacency, _ in next_hops
    ]
    await router.speaker.explainer.trace(goal, first_hops, answer)
    if answer.prefix and not router.fib.is_installed(parse_prefix(answer.prefix)):
        answer.notes.append("the route is not in the kernel yet")
    return answer
