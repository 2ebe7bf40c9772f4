"""Refuse a database that is not all there: a plan made from half a network is dangerous."""

import re
from collections.abc import Mapping

from sidestep.errors import InputError
from sidestep.errors import listing as joined
from sidestep.graph.documents import Document, Notify, Place, quoted
from sidestep_plugins.formats.isis.lsps import SYSTEM_ID, Listing, Neighbor, Vendor
from sidestep_plugins.formats.isis.systems import Node, Systems


def json_refusal(document: Document) -> InputError:
    counted = sum(map(int, re.findall(r'"count": ?([0-9]{1,9})', document.text)))
    held = len(re.findall(r'"seq-?[nN]umber"', document.text))
    cause = "FRR's JSON form of the IS-IS database is not read, as FRR 8 leaves neighbors out of it"
    if held < counted:
        cause = f"FRR's JSON is incomplete: it counts {counted:,} LSPs, but holds {held:,}"
    return Place(document.name, 0).error(f"{cause}; give the text of {Vendor.FRR.value}")


def whole_database(listing: Listing, hostnames: Mapping[str, str], notify: Notify) -> Systems:
    _check_listing(listing)
    systems = Systems(listing, hostnames)
    arcs: dict[Node, dict[Node, Neighbor]] = {node: {} for node in systems.nodes()}
    missing: list[tuple[Node, Neighbor]] = []
    for node, found in arcs.items():
        for entry in node.system.neighbors(node.pseudonode):
            system = systems.find(entry)
            if system and 0 in system.lsps.get(entry.pseudonode, ()):
                # A purged one is known to be gone.
                found[Node(system, entry.pseudonode)] = entry
            else:
                missing.append((node, entry))
    if not listing.finished:
        _check_last_lsp(systems, arcs)
    if missing:
        _check_missing(systems, arcs, missing, notify)
    # Cut just before the one entry that leads to the rest, a dump is consistent in itself.
    if not listing.finished and not listing.lsps[-1].digest:
        notify(
            f"{listing.end}: no prompt follows the last LSP to show that the dump is whole. "
            f"Check that the network has {sum(not node.pseudonode for node in arcs):,} routers."
        )
    return systems


def _check_listing(listing: Listing) -> None:
    refusal, lsps = listing.vendor.refusal, listing.lsps
    if listing.flaw:
        raise listing.flaw
    if not lsps:
        raise refusal(listing.place, "no LSP follows")
    if not any(lsp.neighbors or lsp.prefixes or lsp.hostname or lsp.addresses for lsp in lsps):
        raise refusal(listing.place, "the LSPs are listed without their contents")
    if not listing.finished and not any(lsp.neighbors for lsp in lsps):
        raise refusal(listing.end, "the dump ends before any LSP has listed a neighbor")
    if listing.count is None and listing.vendor in (Vendor.FRR, Vendor.XR):
        raise refusal(listing.end, "the dump is cut short before the line that counts its LSPs")
    if listing.count is not None and listing.count > len(lsps):
        cause = f"the router counts {listing.count:,} LSPs, but the dump holds {len(lsps):,}"
        raise refusal(listing.end, cause)


def _check_last_lsp(systems: Systems, arcs: dict[Node, dict[Node, Neighbor]]) -> None:
    """With no count and no prompt after it, only its contents can show that an LSP was cut."""
    listing = systems.listing
    *others, last = listing.lsps
    if last.purged:
        return
    holders = (s for s in systems.all if s.lsps.get(last.pseudonode, {}).get(last.fragment) is last)
    if not (system := next(holders, None)):
        return
    node = Node(system, last.pseudonode)
    unanswered = any(
        node in found and near not in arcs.get(node, ()) for near, found in arcs.items()
    )
    prefixes = {
        each: any(lsp.prefixes for lsp in each.fragments()) for each, number in arcs if not number
    }
    bare = len(prefixes) > 1 and [each for each, has in prefixes.items() if not has] == [system]
    unsigned = not last.digest and any(lsp.digest for lsp in others)
    if unanswered or bare or unsigned or not last.lines:
        cause = f"the dump is cut short within the LSPs of {quoted(system.name)}"
        raise listing.vendor.refusal(listing.end, cause)


def _check_missing(
    systems: Systems,
    arcs: dict[Node, dict[Node, Neighbor]],
    missing: list[tuple[Node, Neighbor]],
    notify: Notify,
) -> None:
    listing = systems.listing
    unknown = [entry for _, entry in missing if re.fullmatch(SYSTEM_ID, entry.system)]
    if systems.unidentified and any(systems.describe(e).startswith(e.system) for e in unknown):
        raise listing.vendor.refusal(
            unknown[0].place,
            "neighbors are named by system ID and LSPs by hostname, and without the output of "
            "`show isis hostname` these do not match up",
        )
    # The LSPs of routers that were cut off linger, and expire one by one.
    reached = [node for node in arcs if not node.pseudonode and node.system.fragments()[0].own]
    seen = set(reached)
    for near in reached:
        for far in arcs[near]:
            if far not in seen and near in arcs.get(far, ()):
                seen.add(far)
                reached.append(far)
    live = [entry for node, entry in missing if node in seen or not seen]
    entries = live or [entry for _, entry in missing]
    names = joined(list(dict.fromkeys(map(systems.describe, entries))))
    if live:
        cause = f"the dump is incomplete: it has no LSP for {names}, which others list as neighbors"
        raise listing.vendor.refusal(entries[0].place, cause)
    notify(f"{entries[0].place}: unreachable routers list neighbors that have no LSP: {names}.")
