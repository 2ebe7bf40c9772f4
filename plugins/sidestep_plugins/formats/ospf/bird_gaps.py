"""Fills in what BIRD leaves out of its dumps, and routing needs: flags, and the IDs of networks."""

from collections.abc import Iterable, Mapping, Sequence

from sidestep.protocols.ospf.addresses import HOST
from sidestep.protocols.ospf.lsa import IS_BORDER, IS_BOUNDARY, TRANSIT, NetworkBody, RouterBody
from sidestep_plugins.formats.ospf.dump import Kind
from sidestep_plugins.formats.ospf.lsas import Lsa


def bodies_of_routers(lsas: Iterable[Lsa]) -> dict[int, RouterBody]:
    """Where flags are not printed, a router has whichever role its other LSAs need."""
    bodies = {}
    for lsa in lsas:
        if isinstance(lsa.body, RouterBody):
            flags = lsa.body.flags if lsa.is_verbatim else IS_BORDER | IS_BOUNDARY
            bodies[lsa.key.id] = RouterBody(flags, lsa.body.links)
    return bodies


def separate_split_lans(lsas: Sequence[Lsa]) -> None:
    """BIRD calls every part of a split LAN by its prefix. Give each an address there as its ID."""
    networks = [lsa for lsa in lsas if lsa.kind is Kind.NETWORK and not lsa.flushed]
    highest: dict[int, int] = {}  # for each ID as printed, the last that was given in its place
    taken = {lsa.key.id for lsa in networks}
    new_ids: dict[tuple[int, int], int] = {}  # by the ID as printed, and an attached router
    for lsa in networks:
        if lsa.is_verbatim or not isinstance(lsa.body, NetworkBody):
            continue
        printed = lsa.key.id
        if printed not in highest:
            highest[printed] = printed
            continue
        broadcast = printed | (HOST ^ lsa.body.mask)
        addresses = range(highest[printed], broadcast + 1)
        free = next((address for address in addresses if address not in taken), printed)
        taken.add(free)
        highest[printed] = free
        lsa.key = lsa.key._replace(id=free)
        new_ids.update({(printed, router): free for router in lsa.body.routers})
    if new_ids:
        _redirect_links(lsas, new_ids)


def _redirect_links(lsas: Iterable[Lsa], new_ids: Mapping[tuple[int, int], int]) -> None:
    for lsa in lsas:
        if isinstance(lsa.body, RouterBody):
            links = list(lsa.body.links)
            for index, link in enumerate(links):
                if link.kind == TRANSIT and (link.target, lsa.key.id) in new_ids:
                    links[index] = link._replace(target=new_ids[link.target, lsa.key.id])
            lsa.body = lsa.body._replace(links=tuple(links))
