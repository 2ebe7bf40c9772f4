"""Choose one database from a dump, and make it a network."""

from collections.abc import Sequence

from sidestep.errors import InputError
from sidestep.graph.documents import Document, Place
from sidestep.graph.draft import Draft
from sidestep_plugins.formats.choice import choose
from sidestep_plugins.formats.isis.completeness import whole_database
from sidestep_plugins.formats.isis.dump import Dump
from sidestep_plugins.formats.isis.links import UNUSABLE, Adjacencies, Links, adjacencies, two_way
from sidestep_plugins.formats.isis.lsps import IPV6, STANDARD
from sidestep_plugins.formats.isis.prefixes import add_prefixes
from sidestep_plugins.formats.isis.systems import Systems

MAX_NARROW = 63


def add_network(documents: Sequence[Document], draft: Draft) -> None:
    systems = _chosen(Dump(documents), Place(documents[0].name, 0), draft)
    listing = systems.listing
    topologies, listed = _topologies(systems, draft)
    for system, pseudonode in listed:
        if not pseudonode:
            first = system.fragments()[0]
            draft.add_router(first.place, system.name)
            if topologies[0] in first.overloaded:
                draft.overload(first.place, system.name)
    usable = two_way(listed, draft)
    Links(usable, topologies[0], draft).add()
    add_prefixes(usable, listing.level, topologies, draft)
    highest = _max_metric(usable, draft)
    draft.set_protocol(listing.place, "isis", f"level-{listing.level}", highest)


def _chosen(dump: Dump, file: Place, draft: Draft) -> Systems:
    if not dump.listings:
        held = "only the table of hostnames" if dump.hostnames else "no IS-IS database"
        raise file.error(f"this holds {held}; add the output of `show isis database detail`")
    # Routers print a heading even for a level that they do not run.
    listings = [each for each in dump.listings if each.lsps or each.flaw] or dump.listings[:1]
    name = choose(file, [each.name for each in listings], draft.area)

    # A log may hold several tries, such as one without `detail` or one ended at the pager.
    tries = [each for each in listings if each.name == name]
    whole: list[tuple[Systems, list[str]]] = []
    refusals: list[tuple[int, InputError]] = []
    for listing in tries:
        notices: list[str] = []
        try:
            whole.append((whole_database(listing, dump.hostnames, notices.append), notices))
        except InputError as refusal:
            refusals.append((sum(lsp.lines for lsp in listing.lsps), refusal))
    if not whole:
        raise max(refusals, key=lambda refusal: refusal[0])[1]
    systems, notices = whole[-1]
    place = systems.listing.place
    routers = {system.name for system in systems.all}
    for other, _ in whole[:-1]:
        if {system.name for system in other.all} - routers and (
            other.listing.place.file != place.file or routers.isdisjoint(s.name for s in other.all)
        ):
            raise place.error(
                f"this {name} database has other routers than the one at {other.listing.place}; "
                "give only one of them"
            )
    if len(tries) > 1:
        notices.append(f"{place}: of {len(tries)} dumps of {name}, this is the last whole one.")
    for notice in notices:
        draft.notify(notice)
    return systems


def _topologies(systems: Systems, draft: Draft) -> tuple[list[int], Adjacencies]:
    """Give the topologies whose prefixes count, and the adjacencies of the first."""
    standard, ipv6 = adjacencies(systems, STANDARD), adjacencies(systems, IPV6)
    place = systems.listing.place
    if not _metrics(ipv6):
        return [STANDARD], standard
    if not _metrics(standard):
        draft.notify(f"{place}: only the IPv6 topology has links, so its metrics are used.")
        return [IPV6], ipv6
    if _metrics(standard) == _metrics(ipv6):
        return [STANDARD, IPV6], standard
    draft.notify(
        f"{place}: the IPv6 topology has other links or metrics than the standard one, "
        "and was left out. A plan does not cover its prefixes."
    )
    return [STANDARD], standard


def _metrics(listed: Adjacencies) -> dict[object, list[int]]:
    return {
        (near, far): sorted(entry.metric for entry in entries)
        for near, found in listed.items()
        for far, entries in found.items()
        if not near.pseudonode
    }


def _max_metric(usable: Adjacencies, draft: Draft) -> int:
    """A router that sends narrow metrics, even beside wide ones, cannot go above 63."""
    routers = [system for system, pseudonode in usable if not pseudonode]
    narrow = [each for each in routers if any(not entry.wide for entry in each.neighbors())]
    if not narrow:
        return UNUSABLE - 1
    if all(m <= MAX_NARROW or m == UNUSABLE for found in _metrics(usable).values() for m in found):
        return MAX_NARROW
    draft.notify(
        f"{narrow[0].place}: {narrow[0].name} sends narrow metrics, which end at {MAX_NARROW}, "
        "while others have higher ones. It may not accept the metrics of a plan."
    )
    return UNUSABLE - 1
