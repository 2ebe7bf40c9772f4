"""The OSPF engine among its own kind, against networkx."""

from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.protocols.engine import Leaving, PrefixesChanged
from sidestep.protocols.ospf import lsa as lsas
from sidestep.protocols.ospf import packets
from sidestep.protocols.ospf.addresses import ALL_ROUTERS
from sidestep.protocols.ospf.envelope import seal
from sidestep.protocols.ospf.events import Datagram
from sidestep.protocols.ospf.lsa import Key, RouterBody
from sidestep.protocols.prefix import parse_prefix
from tests.memory.ospf import address_of, transmit
from tests.protocols.ospf.area import Area, next_hops
from tests.protocols.ospf.schedules import disturb, random_network

LINE = [("a", "b", 1), ("b", "c", 2)]
SQUARE = [*LINE, ("c", "d", 1), ("d", "a", 2)]


def lan(priorities, **options):
    network = Area([], routers=priorities, **options)
    network.add_lan([(name, 10) for name in priorities], priorities)
    return network


def roles(network):
    names = {address_of(plug): plug.router.name for plug in network.cables[0].plugs}
    interfaces = (router.engine.area.interfaces["e0"] for router in network)
    return {(names.get(each.designated), names.get(each.backup)) for each in interfaces}


def send_update(network, sender, *data):
    plug = network[sender].plugs["e0"]
    payload = seal(network[sender].settings, None, 0, *packets.encode(packets.Update(data)))
    (far,) = plug.others()
    far.router.handle(Datagram(far.name, address_of(plug), ALL_ROUTERS, payload))


def router_lsa(network, at, of):
    return network[at].engine.area.database.lsas.get(Key(1, network[of].id, network[of].id))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(2, 7), st.integers(0, 2), st.sampled_from([0, 0.2]))
def test_after_any_faults_databases_agree_and_routes_are_the_shortest(seed, size, lans, loss):
    network = random_network(seed, size, lans, numbered=seed % 2)
    network.loss = loss
    network.start().converge()
    for _ in range(3):
        for _ in range(4):
            disturb(network)
        network.converge().check()
        databases = network.databases()
        for part in nx.weakly_connected_components(network.graph()):
            assert all(databases[name] == databases[min(part)] for name in part)


def test_the_election_follows_priority_and_then_id_and_nobody_is_unseated():
    network = lan({"a": 5, "b": 1, "c": 1, "d": 0, "e": 9})
    for name in "abcd":
        network[name].start()
    assert roles(network.converge()) == {("a", "c")}
    network["e"].start()
    assert roles(network.converge()) == {("a", "c")}
    states = {k.adjacency.neighbor: k.state.name for k in network["b"].engine.area.neighbors()}
    assert states == {"a": "FULL", "c": "FULL", "d": "TWO_WAY", "e": "TWO_WAY"}
    network["a"].stop()
    assert roles(network.converge()) == {("c", "e")}
    network.check()


def test_lsas_are_refreshed_and_those_of_a_lost_router_age_out():
    network = Area(LINE, hello=60, dead=240).start().converge()
    first = router_lsa(network, "a", "b").sequence
    network["c"].stop()
    network.run(3500)
    assert router_lsa(network, "a", "c")
    network.run(4000)
    network.check()
    assert not router_lsa(network, "a", "c")
    assert router_lsa(network, "a", "b").sequence == first + 1 + 4


def test_after_the_last_sequence_number_an_lsa_is_flushed_and_begins_again():
    network = Area(LINE).start().converge()
    key = router_lsa(network, "a", "a").key
    old = lsas.make(key, 2, lsas.LAST_SEQUENCE - 1, RouterBody(0, ()), network.now)
    send_update(network, "b", old.on_wire(network.now))
    network.converge()
    assert router_lsa(network, "c", "a").sequence == lsas.LAST_SEQUENCE
    network.set_metric("a", 0, 7)
    network.run(30)
    network.converge().check()
    assert router_lsa(network, "c", "a").sequence == lsas.FIRST_SEQUENCE


def test_a_restarted_router_takes_its_lsas_back_and_flushes_those_it_no_longer_wants():
    network, prefix = Area(SQUARE).start().converge(), parse_prefix("198.51.100.0/24")
    network["a"].handle(PrefixesChanged({prefix: 5}))
    before = router_lsa(network.converge(), "c", "a").sequence
    assert network["c"].route(prefix)
    network["a"].start()
    network.converge().check()
    assert router_lsa(network, "c", "a").sequence > before
    assert not network["c"].route(prefix)
    assert not network["a"].alarms


def test_two_routers_with_one_id_raise_an_alarm():
    network = Area([*LINE, ("c", "d", 1)])
    network["d"].settings = replace(network["d"].settings, router_id=network["a"].id)
    for router in network.routers.values():
        router.start()
    network.run(120)
    assert "two routers have the ID 10.0.0.1" in {each.detail for each in network["a"].alarms}


def test_a_router_that_leaves_is_routed_around_at_once():
    network = Area(SQUARE).start().converge()
    network.run(10)
    network["b"].handle(Leaving())
    network["b"].stop()
    network.run(0.5)
    network.check()


@pytest.mark.parametrize(("kind", "winner"), [(1, "b"), (2, "d")])
def test_a_type_2_metric_counts_before_distance_and_a_type_1_adds_to_it(kind, winner):
    network = Area([("a", "b", 1), ("a", "d", 9)], external_type=kind).start().converge()
    prefix = parse_prefix("0.0.0.0/0")
    network["b"].handle(PrefixesChanged({prefix: 6}))
    network["d"].handle(PrefixesChanged({prefix: 5}))
    assert [far.router.name for _, far in next_hops(network.converge()["a"], prefix)] == [winner]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 15), st.integers(28, 32), st.booleans()), max_size=40))
def test_nested_external_prefixes_all_arrive_unless_longer_ones_cover_them(changes):
    network, announced = Area(LINE[:1]).start().converge(), set()
    for host, length, is_new in changes:
        prefix = parse_prefix(f"198.51.100.{host}/{length}", mask=True)
        (announced.add if is_new else announced.discard)(prefix)
        network["a"].handle(PrefixesChanged({prefix: 1 if is_new else None}))
        network.run(network.chance.choice([0, 6]))
    learned = {k for k in network.converge()["b"].kernel.destinations if k[0] == 198}

    def best(prefixes, host):
        fitting = [k for k in prefixes if k[3] >> (32 - k[4]) == host >> (32 - k[4])]
        return max(fitting, key=lambda k: k[4], default=None)

    assert learned <= announced
    assert [best(learned, k) for k in range(16)] == [best(announced, k) for k in range(16)]


def test_thousands_of_externals_cross_a_lossy_link_in_packets_that_fit():
    network, sizes = Area(LINE), set()
    network.loss, network.tap = 0.2, lambda plug, payload: sizes.add(len(payload)) or payload
    prefixes = {parse_prefix(f"100.{n >> 8}.{n & 255}.0/24"): 1 for n in range(3000)}
    network["a"].start()
    network["a"].handle(PrefixesChanged(prefixes))
    network["b"].start()
    network["c"].start()
    assert all(map(network.converge()["c"].route, prefixes))
    assert 1400 < max(sizes) <= 1480
    network["a"].handle(PrefixesChanged(dict.fromkeys(prefixes)))
    network.converge().run(5)
    assert len(network["c"].engine.area.database.lsas) == 3


def test_a_listener_learns_the_area_and_is_no_part_of_it():
    network = Area([("a", "b", 50), ("a", "ear", 1), ("ear", "b", 1)])
    network.add_lan([("a", 70), ("b", 70), ("ear", 1)], {"ear": 255})
    network["ear"].settings = replace(network["ear"].settings, listen_only=True)
    network.start().converge().check()
    assert not network["ear"].kernel.destinations
    assert not network["a"].route(network["ear"].loopback)
    assert not network["ear"].engine.area.interfaces["e3"].is_designated
    links = sorted(k[:3] for k in network["ear"].engine.topology().links)
    assert links == [("a", "b", 50), ("a", "b", 70), ("b", "a", 50), ("b", "a", 70)]


@pytest.mark.parametrize(
    ("ours", "port", "reason"),
    [
        ({"area": 1}, {}, "being an area border are not supported"),
        ({"is_stub_area": True}, {}, "area type mismatch: received normal"),
        ({"keys": {1: b"k"}}, {}, "it does not authenticate"),
        ({}, {"dead": 41}, "interval mismatch: received 10/40 s, configured 10/41 s"),
        ({}, {"mtu": 1400}, "MTU mismatch: received 1500, configured 1400"),
    ],
)
def test_a_neighbor_with_other_settings_is_refused_with_the_reason(ours, port, reason):
    network = Area(LINE[:1])
    a = network["a"]
    a.settings, a.port_settings["e0"] = replace(a.settings, **ours), port
    a.start()
    network["b"].start()
    network.run(60)
    assert reason in a.refusals[-1]
    assert not a.local.up


@pytest.mark.parametrize("algorithm", ["md5", "hmac-sha-256"])
def test_keys_can_be_changed_without_loss_and_a_wrong_or_replayed_one_is_refused(algorithm):
    network, seen = Area(LINE[:1], keys={1: b"old"}, algorithm=algorithm), []
    network.tap = lambda plug, payload: seen.append((plug, payload)) or payload
    a, b = network.start().converge()
    for keys in ({1: b"old", 2: b"new"}, {2: b"new", 1: b"old"}, {2: b"new"}):
        for router in (a, b):
            router.configure(keys=keys)
            network.run(15)
    assert a.refusals == b.refusals == []
    plug, payload = [each for each in seen if each[0].router is b][-3]
    transmit(plug, ALL_ROUTERS, payload)
    network.run(1)
    assert "replay" in a.refusals[-1]
    b.configure(keys={2: b"other"})
    network.run(60)
    assert a.refusals[-1] == "authentication failed: key 2 differs from ours"
    assert not a.local.up


def test_a_bad_lsa_is_dropped_and_counted_and_the_rest_of_its_packet_is_taken():
    network = Area(LINE[:1]).start().converge()
    good, bad = (
        lsas.make(Key(5, id, 7), 2, 1, lsas.RouteBody(0xFF000000, 1), 0).on_wire(0) for id in (1, 2)
    )
    send_update(network, "b", bad[:-1] + b"\1", good)
    area = network["a"].engine.area
    assert (area.counters.bad_lsas, area.counters.bad_packets) == (1, 0)
    assert [key.id for key in area.database.lsas if key.kind == 5] == [1]
    send_update(network, "b", good[:-4])
    assert area.counters.bad_packets == 1


def test_beyond_the_limit_lsas_are_left_out_with_an_alarm_and_the_adjacency_stays():
    network = Area(LINE[:1])
    network["b"].settings = replace(network["b"].settings, max_prefixes=50)
    network["a"].start()
    network["a"].handle(PrefixesChanged({parse_prefix(f"100.0.{n}.0/24"): 1 for n in range(250)}))
    network["b"].start()
    network.converge().check()
    assert network["b"].engine.area.database.counts[5] == 50
    assert "limits.prefixes" in network["b"].alarms[-1].detail
