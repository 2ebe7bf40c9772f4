"""From the files of a dump to the one area that is planned."""

import re
from collections import Counter
from collections.abc import Sequence

from sidestep.errors import listing
from sidestep.graph.documents import Document, Place
from sidestep.graph.draft import Draft
from sidestep.protocols.ospf.addresses import dotted
from sidestep.protocols.ospf.area_map import AreaMap, Unplannable
from sidestep.protocols.ospf.cables import shared_addresses
from sidestep.protocols.ospf.lsa import LS_INFINITY, MAX_COST, STUB, RouteBody, RouterLink
from sidestep.protocols.ospf.markers import Marker
from sidestep_plugins.formats.choice import choose
from sidestep_plugins.formats.ospf import bird, cisco, frr_json, junos
from sidestep_plugins.formats.ospf.addresses import parse_address
from sidestep_plugins.formats.ospf.area import Area
from sidestep_plugins.formats.ospf.dump import Database, Dump, Entry, Kind, Scope
from sidestep_plugins.formats.ospf.lsas import Lsa, decode, describe
from sidestep_plugins.formats.ospf.prefixes import absent_routes, add_prefixes, unflagged_origins

# Without a line end, 86 may be what is left of 861.
_OPEN_NUMBER = re.compile(r"(?:metric[s2]?|address|router|via):? +[\d.]+\Z", re.IGNORECASE)
_PARSERS = {
    "cisco": cisco.parse,
    "frr_json": frr_json.parse,
    "junos": junos.parse,
    "bird": bird.parse,
}


def read_dumps(documents: Sequence[tuple[Document, list[str]]], draft: Draft) -> None:
    """Read files, each given with the dialects that were seen in it."""
    scope, database, lsas = _chosen_lsas(documents, draft)
    area = Area(database, parse_address(scope.area) or 0, lsas)
    if not area.routers:
        raise database.place.error("every router LSA has reached MaxAge; take the dump again")
    _refuse_stale(area, lsas)

    draft.set_protocol(database.place, "ospf", scope.area, MAX_COST)
    area_map = AreaMap(area.view)
    _add_links(area, area_map, draft)
    add_prefixes(area, area_map, draft)
    area.report(draft.notify)
    for notice in (*unflagged_origins(area), *absent_routes(area, database.command)):
        draft.notify(notice)
    _doubt_the_end(area, database, draft)
    for document, _ in documents:
        if _OPEN_NUMBER.search(document.text[-80:]):
            line = document.text.count("\n") + 1
            draft.notify(f"{document.name}:{line}: the file ends in a number. Is it whole?")


def _chosen_lsas(
    documents: Sequence[tuple[Document, list[str]]], draft: Draft
) -> tuple[Scope, Database, list[Lsa]]:
    dump = Dump()
    for document, dialects in documents:
        _parse(document, dialects, dump)
    scope = _chosen(dump, Place(documents[0][0].name, 1), draft.area)
    database = dump.databases[scope]
    entries = database.entries + _borrowed_networks(dump, scope, draft)
    if externals := dump.databases.get(scope._replace(area="")):
        entries += externals.entries
    database.entries = []  # Their text is most of the memory in use.
    return scope, database, decode(entries, database.command)


def _add_links(area: Area, area_map: AreaMap, draft: Draft) -> None:
    for name, place in area.places.items():
        draft.add_router(place, name)
    try:
        links = area_map.links()
    except Unplannable as error:
        raise area.routers[error.router].place.error(f"router {error}") from None
    for source, target, metric, _, address, subnet, lan in links:
        place = area.places[source]
        draft.add_link(place, source, target, metric, address=address, subnet=subnet, lan=lan)
    bodies = area_map.routers.values()
    if shared := [dotted(address) for body in bodies for address in shared_addresses(body)]:
        draft.notify(
            f"Several links leave from one address: {listing(shared, 5)}. A plan takes each to "
            "have its own metric, so on a point-to-multipoint interface set it for each neighbor."
        )


def _parse(document: Document, dialects: list[str], dump: Dump) -> None:
    start = Place(document.name, 1)
    if not dialects:
        raise start.error(
            "no OSPF database here; give what `show ip ospf database router`, "
            "`show ospf database extensive` or `show ospf state all` prints"
        )
    for dialect in dialects:
        if dialect in _PARSERS:
            _PARSERS[dialect](document, dump)
    if "version3" in dialects and not dump.databases:
        raise start.error("this is OSPFv3, and only OSPFv2 is read; give the IPv4 protocol")


def _chosen(dump: Dump, start: Place, wanted: str | None) -> Scope:
    databases = dump.databases
    scopes = {"/".join(scope): scope for scope in databases if _has(databases[scope], Kind.ROUTER)}
    if scopes:
        return scopes[choose(start, list(scopes), wanted)]
    if not databases:
        raise start.error("the dump has no LSAs; it is cut short, or OSPF is not running")
    first = next(iter(databases.values()))
    listed = any(database.listed for database in databases.values())
    cause = "only lists the LSAs, without their links" if listed else "has no router LSAs"
    kinds = [Kind.ROUTER] if _has(first, Kind.NETWORK) else [Kind.ROUTER, Kind.NETWORK]
    raise first.place.error(f"the dump {cause}; add the output of {first.command.giving(*kinds)}")


def _refuse_stale(area: Area, lsas: Sequence[Lsa]) -> None:
    for lsa in lsas:
        if lsa.kind is not Kind.SUMMARY or lsa.key.id not in (Marker.WITHHOLDS, Marker.STRETCHES):
            continue
        is_marker = isinstance(lsa.body, RouteBody) and lsa.body.cost == LS_INFINITY
        if is_marker and lsa.key.origin in area.routers:
            raise lsa.place.error(
                f"ospf.suppress is on at {dotted(lsa.key.origin)}, so this database may be stale; "
                "turn it off there, and take the dump again"
            )


def _has(database: Database, kind: Kind) -> bool:
    return any(entry.kind is kind for entry in database.entries)


def _borrowed_networks(dump: Dump, scope: Scope, draft: Draft) -> list[Entry]:
    """Process IDs are local, so the two halves of one area's dump may differ in them.

    The two-way check shows whether the halves belong together.
    """
    if _has(dump.databases[scope], Kind.NETWORK):
        return []
    strays = [
        (other, database)
        for other, database in dump.databases.items()
        if (other.vrf, other.area) == (scope.vrf, scope.area)
        and _has(database, Kind.NETWORK)
        and not _has(database, Kind.ROUTER)
    ]
    if len(strays) != 1:
        return []
    other, database = strays[0]
    draft.notify(
        f'The router LSAs are from process "{scope.process}" and the network LSAs from process '
        f'"{other.process}". They were read as one area.'
    )
    return database.entries


def _doubt_the_end(area: Area, database: Database, draft: Draft) -> None:
    """BIRD counts nothing, so prefixes that are cut off its last router leave only hints."""
    routers = area.routers.values()
    if not any(lsa.last for lsa in (*routers, *area.lans)):
        return
    if not any(_stubs(area, router) for router in area.routers):
        draft.notify(f"The dump has no prefixes. {database.command.giving()} prints them.")
    elif (last := next((lsa for lsa in routers if lsa.last), None)) and _lacks_stubs(area, last):
        draft.notify(
            f"{last.place.file}:{last.place.line}: the dump ends in {describe(last)}, which has "
            "fewer prefixes than its links suggest. Is it whole?"
        )


def _lacks_stubs(area: Area, last: Lsa) -> bool:
    """Whether it has none, or a neighbor alone announces what looks like their link's subnet."""
    stubs = {router: _stubs(area, router) for router in area.routers}
    origins = Counter((stub.target, stub.data) for own in stubs.values() for stub in own)
    for router, own in stubs.items():
        links = area.view.routers[router].links
        metrics = {link.cost for link in links if link.kind != STUB and link.target == last.key.id}
        for _, address, mask, cost in own:
            if cost in metrics and mask.bit_count() in (30, 31) and origins[address, mask] == 1:
                return True
    return not stubs[last.key.id]


def _stubs(area: Area, router: int) -> list[RouterLink]:
    return [link for link in area.view.routers[router].links if link.kind == STUB]
