"""What our router LSA and network LSAs should say (sections 12.4.1 and 12.4.2)."""

from collections.abc import Iterator, Mapping

from sidestep.protocols.engine import Alarm
from sidestep.protocols.ospf.addresses import address_and_mask, mask_of
from sidestep.protocols.ospf.area import Area
from sidestep.protocols.ospf.interface import Interface
from sidestep.protocols.ospf.lsa import (
    IS_BOUNDARY,
    NETWORK,
    POINT_TO_POINT,
    ROUTER,
    STUB,
    TRANSIT,
    Body,
    Key,
    NetworkBody,
    RouterBody,
    RouterLink,
)
from sidestep.protocols.ospf.neighbor import State
from sidestep.protocols.prefix import Prefix

MAX_LINKS = 5000  # More would not fit a packet.


def describe_links(area: Area, stubs: Mapping[Prefix, int], is_boundary: bool) -> dict[Key, Body]:
    own = Key(ROUTER, area.router_id, area.router_id)
    if area.settings.listen_only:  # With no link back, no path can lead to us.
        return {own: RouterBody(0, ())}
    bodies: dict[Key, Body] = {}
    links: list[RouterLink] = []
    for _, interface in sorted(area.interfaces.items()):
        links += _links(interface)
        full = sorted(each.id for each in interface.neighbors.values() if each.state == State.FULL)
        if interface.is_designated and full:
            port = interface.port
            body = NetworkBody(mask_of(port.length), (area.router_id, *full))
            bodies[Key(NETWORK, port.address, area.router_id)] = body
    links += (_stub(*each) for each in sorted(stubs.items()))
    if len(links) > MAX_LINKS:
        detail = f"this router has over {MAX_LINKS:,} links and subnets; the rest are left out"
        area.effects.append(Alarm("prefixes", detail, lasting=True))
    flags = IS_BOUNDARY if is_boundary else 0
    return {own: RouterBody(flags, tuple(links[:MAX_LINKS])), **bodies}


def _links(interface: Interface) -> Iterator[RouterLink]:
    port = interface.port
    full = [each for each in interface.neighbors.values() if each.state == State.FULL]
    if not port.is_broadcast:
        for neighbor in full:
            yield RouterLink(POINT_TO_POINT, neighbor.id, port.link_data, interface.cost)
    elif any(interface.is_designated or each.address == interface.designated for each in full):
        yield RouterLink(TRANSIT, interface.designated, port.address, interface.cost)
        return
    # A subnet keeps its configured cost, so that a drain does not move the traffic to it.
    if port.subnet:
        yield _stub(port.subnet, port.cost)


def _stub(prefix: Prefix, cost: int) -> RouterLink:
    return RouterLink(STUB, *address_and_mask(prefix), cost)
