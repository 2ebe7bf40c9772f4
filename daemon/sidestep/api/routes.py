"""Routes as the API gives them, the longest match, and what the kernel has instead."""

import errno
from collections.abc import Hashable, Iterator
from ipaddress import IPv4Network, IPv6Network, ip_network

from sidestep.kernel.lookup import look_up
from sidestep.protocols.prefix import Prefix, format_prefix
from sidestep.runtime.explainer import ToPrefix
from sidestep.runtime.router import Router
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
    routed = (each for each in covering(network) if fib.destinations.get(each) in fib.routes)
    return next(routed, None)


def describe_route(router: Router, prefix: Prefix) -> pb.Route | None:
    fib = router.fib
    destination = fib.destinations.get(prefix)
    if (route := fib.routes.get(destination)) is None:
        return None
    answer = pb.Route(
        prefix=format_prefix(prefix),
        distance=0 if route.discard else route.distance,
        discard=route.discard,
        next_hops=(pb.NextHop(**to._asdict(), weight=weight) for to, weight in route.next_hops),
        pending=not fib.is_installed(prefix),
    )
    if fib.uses_backups:
        answer.backups.extend(pb.NextHop(**to._asdict(), weight=1) for to, _ in route.backup)
    router.speaker.explainer.describe_route(ToPrefix(prefix, destination), answer)
    return answer


def route_version(router: Router, prefix: Prefix) -> Hashable:
    """Changes whenever `describe_route` would, and is much cheaper. None if there is no route."""
    fib = router.fib
    destination = fib.destinations.get(prefix)
    if (route := fib.routes.get(destination)) is None:
        return None
    details = router.speaker.explainer.route_version(ToPrefix(prefix, destination))
    return route, fib.is_installed(prefix), fib.uses_backups, details


async def kernel_route(router: Router, network: Network, route: pb.Route | None) -> pb.KernelRoute:
    address = network[1] if network.num_addresses > 2 else network[0]  # its first host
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
        if forwards:
            answer.conflict = f"{address} is also this machine's own, so packets stay here"
    elif not answer.ours and route and (forwards or route.discard):
        answer.conflict = (
            f"for {address} the kernel uses someone else's route, "
            f"{answer.prefix} of protocol {answer.protocol}"
        )
    elif answer.ours and not router.fib.destinations.get(found.prefix):
        answer.conflict = f"the kernel still uses {answer.prefix}, which Sidestep has yet to remove"
    return answer
