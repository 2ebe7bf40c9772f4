"""From neighbor entries to links and LANs, keeping those that routers compute paths over."""

from collections.abc import Hashable

from sidestep.graph.documents import Place, quoted
from sidestep.graph.draft import Draft, Member, check_room
from sidestep_plugins.formats.isis.lsps import Neighbor
from sidestep_plugins.formats.isis.pairing import paired
from sidestep_plugins.formats.isis.subnets import Attachments, likely_subnets
from sidestep_plugins.formats.isis.systems import Node, System, Systems

UNUSABLE = 16_777_215  # RFC 5305: advertised, but left out of shortest paths
MAX_PARALLEL = 256

Adjacencies = dict[Node, dict[Node, list[Neighbor]]]


def adjacencies(systems: Systems, topology: int) -> Adjacencies:
    """What each router and pseudonode says of its neighbors, with each link once."""
    result: Adjacencies = {}
    for node in systems.nodes():
        found: dict[Node, list[Neighbor]] = {}
        for entry in node.system.neighbors(node.pseudonode):
            # A pseudonode serves every topology.
            if (node.pseudonode or entry.topology == topology) and (system := systems.find(entry)):
                found.setdefault(Node(system, entry.pseudonode), []).append(entry)
        found.pop(node, None)
        result[node] = {far: _distinct(entries) for far, entries in found.items()}
    return result


def _distinct(entries: list[Neighbor]) -> list[Neighbor]:
    # In transition a link is listed both narrow and wide. It is also listed again, with the same
    # addresses, when its sub-TLVs overflow one entry.
    entries = [entry for entry in entries if entry.wide] or entries
    distinct: dict[Hashable, Neighbor] = {}
    for index, entry in enumerate(entries):
        marks = entry.address, entry.remote, entry.link_id
        distinct.setdefault((*marks, entry.metric) if any(marks) else index, entry)
    check_room(entries[0].place, len(distinct) - 1, MAX_PARALLEL, "parallel links")
    return list(distinct.values())


def two_way(listed: Adjacencies, draft: Draft) -> Adjacencies:
    kept: Adjacencies = {near: {} for near in listed}
    dropped = []
    for near, found in listed.items():
        for far, entries in found.items():
            if near in listed.get(far, ()) and not (near.pseudonode and far.pseudonode):
                kept[near][far] = entries
            else:
                cause = f"{_name(near)} lists {_name(far)}, which does not list it in turn"
                dropped.append((entries[0].place, cause))
    _notify(draft, dropped, "routers do not use such a link, and it was left out")
    return kept


class Links:
    def __init__(self, usable: Adjacencies, topology: int, draft: Draft) -> None:
        self._usable = usable
        self._draft = draft
        self._attached = {
            system: Attachments(system, topology) for system, number in usable if not number
        }
        self._unusable: list[tuple[Place, str]] = []

    def add(self) -> None:
        done = set()
        for near, found in self._usable.items():
            done.add(near)
            if near.pseudonode:
                self._add_lan(near)
                continue
            for far in found:
                if not far.pseudonode and far not in done:
                    self._add_cables(near.system, far.system)
        _notify(self._draft, self._unusable, "routers do not use that direction")

    def _add_cables(self, near: System, far: System) -> None:
        cables = paired(
            self._usable[Node(near)][Node(far)],
            self._usable[Node(far)][Node(near)],
            self._attached[near],
            self._attached[far],
        )
        # Links that go one way come last, so that the nth there pairs with the nth back. The rest
        # of the order does not depend on metrics, so a link keeps its number during a drain.
        cables.sort(key=lambda cable: (not all(map(_is_usable, cable[:2])), cable.subnet))
        for there, back, subnet in cables:
            for source, target, entry, reverse in (
                (near, far, there, back),
                (far, near, back, there),
            ):
                if entry and self._admits(entry, source, Node(target)):
                    address = entry.address or (reverse.remote if reverse else "")
                    self._draft.add_link(
                        entry.place,
                        source.name,
                        target.name,
                        entry.metric,
                        address=address or self._attached[source].address_in(subnet),
                        subnet=subnet,
                    )

    def _add_lan(self, lan: Node) -> None:
        ports = [
            (system, entry)
            for system, _ in self._usable[lan]
            for entry in self._usable[Node(system)][lan]
        ]
        if len(self._usable[lan]) < 2:
            return
        place, name = lan.system.fragments(lan.pseudonode)[0].place, _name(lan, quote=False)
        if any(entry.metric for entries in self._usable[lan].values() for entry in entries):
            raise place.error(f"the pseudonode {_name(lan)} has a metric other than 0")
        subnet = next(filter(None, (self._attached[s].subnet_of(entry) for s, entry in ports)), "")
        if not subnet:
            shared = set.intersection(*(self._attached[s].at(entry.metric) for s, entry in ports))
            subnet = "".join(likely_subnets(shared, 1))
        members: dict[tuple[str, str], Member] = {}
        for system, entry in sorted(ports, key=lambda port: port[1].metric):
            if self._admits(entry, system, lan):
                address = entry.address or self._attached[system].address_in(subnet)
                member = Member(system.name, entry.metric, address=address)
                members.setdefault((system.name, address), member)
        senders = sorted(members.values(), key=lambda member: (member.router, member.address))
        self._draft.add_lan(place, name, senders, subnet)
        for listener in sorted({s.name for s, _ in ports} - {each.router for each in senders}):
            for router, metric, _, address in senders:
                self._draft.add_link(
                    place, router, listener, metric, address=address, subnet=subnet, lan=name
                )

    def _admits(self, entry: Neighbor, source: System, target: Node) -> bool:
        if entry.metric == UNUSABLE:
            cause = f"{quoted(source.name)} has metric {UNUSABLE} toward {_name(target)}"
            self._unusable.append((entry.place, cause))
        return entry.metric != UNUSABLE


def _is_usable(entry: Neighbor | None) -> bool:
    return entry is not None and entry.metric != UNUSABLE


def _name(node: Node, quote: bool = True) -> str:
    name = f"{node.system.name}.{node.pseudonode:02x}" if node.pseudonode else node.system.name
    return quoted(name) if quote else name


def _notify(draft: Draft, findings: list[tuple[Place, str]], effect: str) -> None:
    if findings:
        place, cause = findings[0]
        others = f" Likewise for {len(findings) - 1:,} more." if len(findings) > 1 else ""
        draft.notify(f"{place}: {cause}; {effect}.{others}")
