"""This router's shortest-path tree, and the next hops that it gives (sections 16.1 and 16.1.1)."""

from collections.abc import Iterator
from typing import NamedTuple

from sidestep.protocols.engine import Adjacency, Interface, LocalLink
from sidestep.protocols.ospf.addresses import dotted, is_unicast, prefix_at
from sidestep.protocols.ospf.area import Area
from sidestep.protocols.ospf.choice import Choice
from sidestep.protocols.ospf.lsa import POINT_TO_POINT, TRANSIT
from sidestep.protocols.ospf.neighbor import State
from sidestep.protocols.ospf.spf import LAN, Graph, search
from sidestep.protocols.prefix import prefix_length

Hops = frozenset[Adjacency]


class Tree(NamedTuple):
    distances: dict[int, int]
    hops: dict[int, Hops]
    gateways: dict[Adjacency, int]  # the address of each next hop
    attached: dict[int, set[Interface]]  # for each LAN to which an interface is a shortest path


def shortest_paths(area: Area, graph: Graph) -> Tree:
    edges, firsts = graph.edges, list(_first_steps(area, graph))
    distances = search(
        {**edges, area.router_id: {}}, [(vertex, cost) for vertex, cost, _ in firsts]
    )
    tree = Tree({area.router_id: 0, **distances}, {area.router_id: frozenset()}, {}, {})
    for neighbor in area.neighbors():
        if neighbor.state == State.FULL:
            tree.gateways[neighbor.adjacency] = neighbor.address
    for vertex, cost, hop in firsts:
        if distances[vertex] != cost:
            continue
        if isinstance(hop, Interface):
            tree.attached.setdefault(vertex, set()).add(hop)
        else:
            tree.hops[vertex] = tree.hops.get(vertex, frozenset()) | {hop}
    done = {area.router_id}
    for vertex, distance in distances.items():
        done.add(vertex)
        hops = tree.hops.setdefault(vertex, frozenset())
        for target, cost in edges[vertex].items():
            is_tight = distances.get(target) == distance + cost and vertex in edges[target]
            if is_tight and target not in done:
                onward = _across(area, tree, vertex, target) if vertex >= LAN else hops
                tree.hops[target] = tree.hops[target] | onward if target in tree.hops else onward
    return tree


def follow(area: Area, tree: Tree, choice: Choice) -> tuple[int, set[Adjacency]]:
    """The distance and the next hops; none if the packets are delivered from here."""
    paths = [
        (tree.distances[vertex] + cost, vertex, forward) for vertex, cost, forward in choice.exits()
    ]
    distance = min(paths)[0]
    hops: set[Adjacency] = set()
    for length, vertex, forward in paths:
        if length > distance:
            continue
        if forward and (hop := _on_our_link(area, tree, forward)):
            hops.add(hop)
            continue
        onward = tree.hops[vertex]
        if not onward or vertex in tree.attached:
            return distance, set()
        hops |= onward
    return distance, hops


def _on_our_link(area: Area, tree: Tree, address: int) -> Adjacency | None:
    """The next hop for a forwarding address in one of our own subnets. It need not speak OSPF."""
    for name, interface in area.interfaces.items():
        subnet = interface.port.subnet
        if subnet and prefix_at(address, prefix_length(subnet)) == subnet:
            neighbors = interface.neighbors.values()
            known = (each.adjacency for each in neighbors if each.address == address)
            hop = next(known, Adjacency(dotted(address), name))
            if tree.gateways.setdefault(hop, address) == address:
                return hop
    return None


def _first_steps(area: Area, graph: Graph) -> Iterator[tuple[int, int, LocalLink]]:
    """Our links as the others know them, less those that have gone since we last said."""
    if not (own := area.database.routers.get(area.router_id)):
        return
    interfaces = {each.port.link_data: each for each in area.interfaces.values()}
    for kind, target, data, cost in own.links:
        vertex = target + LAN if kind == TRANSIT else target
        if not (interface := interfaces.get(data)) or area.router_id not in graph.edges.get(
            vertex, ()
        ):
            continue
        if kind == TRANSIT:
            yield vertex, cost, Interface(interface.name)
        neighbor = interface.neighbors.get(target)
        if kind == POINT_TO_POINT and neighbor and neighbor.state == State.FULL:
            yield vertex, cost, neighbor.adjacency


def _across(area: Area, tree: Tree, lan: int, router: int) -> Hops:
    """On a LAN of our own, a router's LSA gives its address (section 16.1.1)."""
    hops = set(tree.hops[lan])
    for (interface,) in tree.attached.get(lan, ()):
        for kind, target, address, _ in area.database.routers[router].links:
            if (kind, target + LAN) == (TRANSIT, lan) and is_unicast(address):
                hops.add(hop := Adjacency(area.name(router), interface))
                tree.gateways.setdefault(hop, address)
    return frozenset(hops)
