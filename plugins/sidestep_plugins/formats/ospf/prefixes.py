"""A dump's announcements, and notices on the routes that are not among them."""

from sidestep.errors import listing
from sidestep.graph.draft import Draft, check_room
from sidestep.graph.topology import MAX_ANNOUNCEMENTS, variant_name
from sidestep.protocols.ospf.addresses import dotted
from sidestep.protocols.ospf.area_map import AreaMap, Origins
from sidestep.protocols.ospf.choice import Chooser
from sidestep.protocols.ospf.lsa import IS_BORDER, IS_BOUNDARY, LS_INFINITY, RouteBody
from sidestep.protocols.ospf.offers import Kind as RouteKind
from sidestep.protocols.ospf.offers import Offers
from sidestep.protocols.prefix import format_prefix
from sidestep_plugins.formats.ospf.area import Area
from sidestep_plugins.formats.ospf.dump import Command, Kind


def add_prefixes(area: Area, area_map: AreaMap, draft: Draft) -> None:
    """A dump does not show whether RFC1583Compatibility is on, so plans must hold either way.

    Where that changes a prefix's origins, each set of them is a destination of its own.
    """
    view = area.view
    rfc1583, rfc2328 = Chooser(view, rfc1583=True), Chooser(view, rfc1583=False)
    known: dict[Offers, tuple[Origins, Origins]] = {}
    exits = 0
    for prefix, offers in sorted(view.catalog.offers.items()):
        if offers not in known:
            if not (choice := rfc1583.choose(offers)):
                continue
            # One LSA can stand for many announcements, so check the limit before they are made.
            exits += sum(len(way.exits) for way in choice.ways)
            check_room(area.place, exits - 1, MAX_ANNOUNCEMENTS, "announcements")
            origins = variant = area_map.origins_of(choice)
            if len(choice.ways) > 1 and choice.rank.kind >= RouteKind.EXTERNAL_1:
                variant = area_map.origins_of(rfc2328.choose(offers))
            known[offers] = origins, variant
        origins, variant = known[offers]
        text = format_prefix(prefix)
        _announce(area, draft, text, origins)
        if variant != origins:
            _announce(area, draft, variant_name(text, "RFC 2328 preference"), variant)


def _announce(area: Area, draft: Draft, destination: str, origins: Origins) -> None:
    for router, cost in origins:
        draft.announce(area.places[router], destination, router, cost)


def unflagged_origins(area: Area) -> list[str]:
    """A notice on routes from routers that lack the flag for them, as in a damaged dump."""
    needed = dict.fromkeys((Kind.SUMMARY, Kind.ASBR_SUMMARY), IS_BORDER)
    needed[area.external_kind] = IS_BOUNDARY
    view, unflagged = area.view, set()
    for lsa in area.lsas:
        origin = lsa.key.origin
        if lsa.kind not in needed or origin not in area.routers:
            continue
        if view.routers[origin].flags & needed[lsa.kind]:
            continue
        # A border router may be an AS boundary router to its other areas only.
        is_summarized = lsa.kind is area.external_kind and origin in view.catalog.boundaries
        if isinstance(lsa.body, RouteBody) and lsa.body.cost < LS_INFINITY and not is_summarized:
            unflagged.add(origin)
    if not unflagged:
        return []
    return [
        "Left out, as the routers do, because their origin is not flagged as an ABR or ASBR: "
        f"routes from {listing([dotted(router) for router in sorted(unflagged)], 5)}."
    ]


def absent_routes(area: Area, command: Command) -> list[str]:
    """Notices on the types of LSA that the area's routers suggest, but the dump does not have."""
    present = {lsa.kind for lsa in area.lsas}
    flags = 0
    for router, lsa in area.routers.items():
        if lsa.is_verbatim:
            flags |= area.view.routers[router].flags
    external = area.external_kind
    reasons = {}
    if flags & IS_BORDER:
        reasons[Kind.SUMMARY] = "The area has border routers"
    if Kind.ASBR_SUMMARY in present or flags & IS_BOUNDARY:
        reasons[external] = "The network has AS boundary routers"
    if flags & IS_BORDER and external is Kind.EXTERNAL:
        origins = {lsa.key.origin for lsa in area.lsas if lsa.kind is external and not lsa.flushed}
        if origins - area.routers.keys():
            reasons[Kind.ASBR_SUMMARY] = "Some external routes come from outside the area"
    return [
        f"{reason}, but the dump has no {kind.value} LSAs, so plans do not protect such routes. "
        f"If there are any, add what {command.giving(kind)} prints."
        for kind, reason in reasons.items()
        if kind not in present
    ]
