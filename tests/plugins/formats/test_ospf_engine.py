"""A running engine maps a database as the dump reader does."""

import ipaddress

from sidestep.protocols.ospf import lsa as lsas
from sidestep.protocols.ospf.addresses import mask_of, prefix_at
from sidestep.protocols.ospf.area import Area
from sidestep.protocols.ospf.interface import Interface
from sidestep.protocols.ospf.routes import Routes
from sidestep.protocols.ospf.settings import Port, Settings
from sidestep.protocols.ospf.topology import Map
from tests.plugins.formats.ospf_printers import KINDS, A, B, C, D, cisco, read, route, sample, stub


def number(address):
    return int(ipaddress.ip_address(address))


def body_of(lsa):
    if lsa.kind == "router":
        links = (lsas.RouterLink(k, number(to), number(data), m) for k, to, data, m in lsa.links)
        return lsas.RouterBody(lsa.flags, tuple(links))
    if lsa.kind == "network":
        return lsas.NetworkBody(mask_of(lsa.mask), tuple(map(number, lsa.attached)))
    return lsas.RouteBody(mask_of(lsa.mask), lsa.metric, lsa.type == 2, number(lsa.forward))


def live_map(database):
    """As router A of the sample has it."""
    area, address = Area(Settings(router_id=number(A)), 0), number("10.0.0.1")
    port = Port(index=2, address=address, length=24, subnet=prefix_at(address, 24), cost=1)
    area.interfaces["lan0"] = Interface(area, "lan0", port, 1)
    for lsa in database:
        key = lsas.Key(KINDS.index(lsa.kind) + 1, number(lsa.id), number(lsa.origin))
        area.database.install(lsas.make(key, 2, 1, body_of(lsa), 0))
    routes = Routes(area)
    routes.update(area.database.take_changes(), moved=True, sweep=True)
    return Map(area, routes).topology(every_prefix=True)


def test_it_differs_only_in_knowing_its_interfaces_and_the_designated_router():
    live, dumped = live_map(sample()), read(cisco(sample()))
    assert (live.routers, live.announcements) == (dumped.routers, dumped.announcements)
    assert live.links == tuple(
        link._replace(interface="lan0" if link.source == A else "", lan=link.lan and "10.0.0.2/24")
        for link in dumped.links
    )


def test_a_route_that_is_forwarded_to_this_router_is_on_the_map_since_others_use_it():
    live = live_map([*sample(), route("external", "198.51.100.0/24", D, 5, forward="10.0.0.1")])
    origins = [each[1:] for each in live.announcements if each.prefix == "198.51.100.0/24"]
    assert origins == [(A, 6), (B, 7), (C, 8)]


def test_parallel_links_are_paired_by_subnet_though_one_has_no_way_back():
    database = sample()
    del database[3].links[2:]  # D keeps only the second cable.
    live = live_map(database)
    cables = [[live.links[at].metric for at in ends if at is not None] for ends in live.cables()]
    assert cables[:2] == [[20, 21], [10]]


def test_a_router_with_two_interfaces_on_a_lan_is_reached_once():
    database = sample()
    database[1].links.append((2, "10.0.0.2", "10.0.0.22", 7))
    links = [link[:3] for link in live_map(database).links if {*link[:2]} == {A, B}]
    assert links == [(A, B, 1), (B, A, 2), (B, A, 7)]


def test_links_that_share_an_address_keep_their_peers_prefixes():
    database = sample()
    database[1].links += [(1, C, B, 4), stub(f"{C}/32", 4), (1, D, B, 5), stub(f"{D}/32", 5)]
    database[2].links.append((1, B, C, 4))
    database[3].links.append((1, B, D, 5))
    links = [link for link in live_map(database).links if link.source == B and not link.lan]
    assert [(link.address, link.subnet) for link in links] == [("", f"{C}/32"), ("", f"{D}/32")]
