"""Routes as the API gives them, the longest match, and what the kernel has instead."""

import errno
from collections.abc import Hashable, Iterator
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import cast

from sidestep.kernel.lookup import look_up
from sidestep.protocols.mdva.engine import MDVAEngine
from sidestep.protocols.mdva.messages import UNREACHABLE
from sidestep.protocols.ospf.choice import Rank
from sidestep.protocols.ospf.engine import OspfEngine
from sidestep.protocols.ospf.offers import Offers
from sidestep.protocols.pathvector.engine import PathVectorEngine
from sidestep.protocols.prefix import Prefix, format_prefix
from sidestep.router import Router
from sidestep_api.v1 import router_pb2 as pb

Network = IPv4Network | IPv6Network


def parse_network(text: str) -> Network | None:
    try:
        return ip_network(text, strict=False)
    except ValueError:
        return None


def covering(network: Network) -> Iterator[Prefix]:
    """Every prefix that holds all of it, longest first."""
    bits, number = network.max_prefixlen, int(network.network_address)
    for length in range(network.prefixlen, -1, -1):
        masked = number >> (bits - length) << (bits - length)
        yield Prefix(masked.to_bytes(bits // 8) + bytes([length]))


def longest_match(router: Router, network: Network) -> Prefix | None:
    fib = router.fib
    return next((k for k in covering(network) if fib.destinations.get(k) in fib.routes), None)


def describe_route(router: Router, prefix: Prefix) -> pb.Route | None:
    fib = router.fib
    route = fib.routes.get(fib.destinations.get(prefix))
    if route is None:
        return None
    answer = pb.Route(
        prefix=format_prefix(prefix),
        distance=0 if route.discard else route.distance,
        discard=route.discard,
        next_hops=(pb.NextHop(**to._asdict(), weight=weight) for to, weight in route.next_hops),
        pending=not fib.is_installed(prefix),
    )
    if fib.uses_backups:
        answer.backups.extend(pb.NextHop(**k.adjacency._asdict(), weight=1) for k in route.backup)
    # Vector engines group prefixes by their next hops alone, and keep the rest themselves.
    engine = router.engine
    if isinstance(engine, MDVAEngine) and (state := engine.table.destinations.get(prefix)):
        answer.distance = 0 if route.discard else state.distance % UNREACHABLE
    elif isinstance(engine, PathVectorEngine) and (choice := engine.choice(prefix)):
        answer.path.extend(choice.path)
        answer.distance, answer.drained_links = len(choice.path) - 1, choice.drained
        answer.weight, answer.reason = choice.weight, choice.reason
    elif rank := _rank(router, prefix):
        answer.kind = rank.kind.name.lower().replace("_", "-")
        answer.external_metric = rank.external_metric
    return answer


def route_version(router: Router, prefix: Prefix) -> Hashable:
    """Changes whenever `describe_route` would, and is much cheaper. None if there is no route."""
    fib, engine = router.fib, router.engine
    if (route := fib.routes.get(fib.destinations.get(prefix))) is None:
        return None
    rest: Hashable = None
    if isinstance(engine, MDVAEngine) and (state := engine.table.destinations.get(prefix)):
        rest = state.distance
    elif isinstance(engine, PathVectorEngine):
        rest = engine.choice(prefix)
    elif isinstance(engine, OspfEngine):
        rest = _rank(router, prefix)
    return route, fib.is_installed(prefix), fib.uses_backups, rest


def _rank(router: Router, prefix: Prefix) -> Rank | None:
    if not isinstance(router.engine, OspfEngine):
        return None
    choice = router.engine.routes.choices.get(cast(Offers, router.fib.destinations[prefix]))
    return choice.rank if choice else None


async def kernel_route(router: Router, network: Network, route: pb.Route | None) -> pb.KernelRoute:
    address = network[network.num_addresses > 2]
    answer = pb.KernelRoute(address=str(address))
    forwards = bool(route and route.next_hops)
    settings = router.config.kernel
    try:
        found = await look_up(address)
    except OSError as error:
        answer.error = error.strerror or ""
        if forwards:
            answer.conflict = f"the kernel does not send packets for {address}: {answer.error}"
            if error.errno == errno.ENETUNREACH and route and not route.pending:
                answer.conflict += f"; does a rule lead to table {settings.table}?"
        return answer
    answer.prefix, answer.protocol = format_prefix(found.prefix), found.protocol_name
    answer.table, answer.metric, answer.local = found.table, found.metric, found.local
    answer.ours = found.protocol == settings.protocol
    answer.interfaces.extend(found.interfaces)
    if found.local:
        answer.conflict = f"{address} is also this machine's own, so packets stay here" * forwards
    elif not answer.ours and route and (forwards or route.discard):
        answer.conflict = (
            f"for {address} the kernel uses someone else's route, "
            f"{answer.prefix} of protocol {answer.protocol}"
        )
    elif answer.ours and not router.fib.destinations.get(found.prefix):
        answer.conflict = f"the kernel still uses {answer.prefix}, which Sidestep has yet to remove"
    return answer
