"""Backups, restarts, forgetting, duplicate names and limits under XL."""

import itertools
import random

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.graph.builtin import builtin_topology
from sidestep.graph.topology import Link, Topology
from sidestep.protocols import engine as e
from sidestep.protocols.catalog import Options
from sidestep.protocols.prefix import parse_prefix
from sidestep.protocols.xl import engine as xl
from sidestep.protocols.xl.claims import PAUSE
from sidestep.protocols.xl.records import LinkId, LinkRecord, Update
from tests.memory.network import Network
from tests.memory.topologies import random_topology
from tests.protocols.xl.schedules import (
    check_backups,
    check_routes,
    disturb,
    random_network,
    records,
)

seeds = given(st.integers(0, 2**32))
quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)


def network_of(topology, seed=0, **options):
    return Network(topology, seed, **options).start().settle()


def shaken(seed, **options):
    """A network whose routers have been told only what the rules demanded."""
    chance = random.Random(seed)
    network = network_of(random_topology(chance), seed, **options)
    for cable in chance.choices(range(len(network.cables)), k=4):
        network.set_metric(network.cables[cable].ends[0], cable, chance.randint(1, 20))
        for change in (network.fail, network.restore):
            change(cable)
            network.settle()
    return network, chance


@quick
@seeds
def test_at_epsilon_0_a_route_has_a_backup_exactly_where_rfc_5286_has_an_alternate(seed):
    network, _ = shaken(seed, backups=True)
    truth = network.truth()
    d = dict(nx.shortest_path_length(truth, weight="weight"))
    for name, node in network.routers.items():
        for prefix in network.prefixes() - node.announced.keys():
            route = node.route(prefix)
            (primary, *more) = {hop.adjacency for hop in route.next_hops}
            safe = {
                (to, key)
                for _, to, key in truth.out_edges(name, keys=True)
                if key not in ("local", primary.interface)
                and d[to][prefix] < d[to][name] + d[name][prefix]
            }
            next_router = primary.neighbor
            around = {
                k for k in safe if d[k[0]][prefix] < d[k[0]][next_router] + d[next_router][prefix]
            }
            chosen = {hop.adjacency for hop in route.backup}
            assert bool(chosen) == (bool(safe) and not more)
            assert chosen <= (around or safe)


def test_at_higher_epsilon_the_view_alone_would_choose_backups_that_loop(monkeypatch):
    def backups_in_many():
        return sum(check_backups(shaken(seed, backups=True, epsilon=2)[0]) for seed in range(60))

    assert backups_in_many() > 500
    make = xl.Moves.make
    monkeypatch.setattr(xl.Moves, "make", lambda k, a, b, _, c: make(k, a, b, True, c))
    with pytest.raises(AssertionError):
        backups_in_many()


def test_a_drained_link_is_no_backup():
    network = network_of(builtin_topology("ring-3"), backups=True)
    assert check_backups(network) == 6
    network.drain("r0", 0)
    network.run()
    routes = (route for node in network.routers.values() for route in node.kernel.table.values())
    assert not any(hop.adjacency.interface == "e0" for each in routes for hop in each.backup)


def faults_of_a_restart(seed, **options):
    network, chance = shaken(seed, **options)
    name = chance.choice(list(network.routers))
    network.watch()
    network[name].restart()
    network.run()
    check_routes(network, options.get("epsilon", 0))
    kernel = network[name].kernel
    assert kernel.table.keys() <= kernel.destinations.keys()  # Nothing is left of the old run.
    return network.faults


@quick
@seeds
def test_a_restart_leaves_every_kernel_with_loop_free_routes_throughout(seed):
    assert faults_of_a_restart(seed) == []


def test_a_restart_that_does_not_wait_for_its_neighbors_loses_routes(monkeypatch):
    monkeypatch.setattr(xl.Recovery, "begin", lambda *_: e.SetTimer("sweep", 0))
    assert any(faults_of_a_restart(seed) for seed in range(50))


def known_routers(node):
    table, links = node.engine.table, node.engine.links
    return {*links.router_index, *(router for router, _ in table.records)}


def test_a_router_that_stays_away_is_forgotten_and_is_learned_again_when_it_returns():
    network = network_of(builtin_topology("ring-5"), forget_after=100)
    cables = [plug.cable.number for plug in network["r0"].plugs.values()]
    for cable in cables:
        network.fail(cable)
    network.run(70).settle()
    assert "r0" in known_routers(network["r2"])
    network.run(70).settle()
    for name, node in network.routers.items():
        assert known_routers(node) == ({"r0"} if name == "r0" else {"r1", "r2", "r3", "r4"})
    network.restore(cables[0])
    network.settle()
    check_routes(network, 0)


def test_the_record_of_a_withdrawal_goes_too():
    network = network_of(builtin_topology("ring-4"), forget_after=100)
    for cost in (0, None):
        network["r0"].announce("192.0.2.0/24", cost)
        network.settle()
    key = "r0", parse_prefix("192.0.2.0/24")
    assert all(key in node.engine.table.records for node in network.routers.values())
    network.run(150).settle()
    assert not any(key in node.engine.table.records for node in network.routers.values())
    check_routes(network, 0)


def forgetful_schedule(seed):
    """Timers fire in the middle of everything, so routers return just as they are forgotten."""
    network, chance = random_network(seed, forget_after=1)
    for _ in range(3):
        for _ in range(chance.randint(1, 10)):
            disturb(network, chance)
            for name in chance.choices(list(network.routers), k=2):
                for _ in range(5):
                    network[name].handle(e.TimerFired("forget"))
        network.settle()
        check_routes(network, max(node.options.epsilon for node in network.routers.values()))
    for cable in set(range(len(network.cables))) - set(network.live()):
        network.restore(cable)
    network.settle()
    for name in network.routers:
        network[name].handle(e.ExactView(True))
    network.settle()
    assert len({node.engine.digest() for node in network.routers.values()}) == 1
    check_routes(network, 0)


@settings(quick, max_examples=30)
@seeds
def test_forgetting_at_any_moment_leaves_right_routes_and_equal_views(seed):
    forgetful_schedule(seed)


def test_the_numbers_of_forgotten_routers_are_used_again():
    engine = xl.XLEngine("a", Options(forget_after=1, max_routers=10))
    b = e.Adjacency("b", "e0")
    engine.handle([e.NeighborUp(b, 1, "e0")], 0)
    for number in range(100):
        stranger = LinkRecord(LinkId(f"x{number}", f"y{number}", "e0"), 1, 1)
        effects = engine.handle([e.Received(b, Update((stranger,)))], 0)
        assert not any(isinstance(each, e.Alarm) for each in effects)
        for _ in range(5):
            engine.handle([e.TimerFired("forget")], 0)
    assert (len(engine.links.routers), len(engine.links.links)) == (4, 2)


def test_two_routers_of_one_name_raise_an_alarm_and_outbid_each_other_slowly():
    names = "a", "b", "c", "twin"
    links = (Link(*k, 1) for a, b in itertools.pairwise(names) for k in ((a, b), (b, a)))
    network = Network(Topology(names, tuple(links)))
    network["twin"].alias = "a"
    network.start().settle()
    assert any('also named "a"' in k.detail for n in network.routers.values() for k in n.alarms)
    network.sent.clear()
    network.run(10 * PAUSE).settle()
    assert 0 < records(network) < 1000


@pytest.mark.parametrize("limit", ["prefixes", "routers"])
def test_a_router_keeps_no_more_than_its_limit_and_says_so(limit):
    network = Network(builtin_topology("ring-8"))
    network["r0"].options = Options(**{f"max_{limit}": 5})
    network.start().settle()
    engine = network["r0"].engine
    assert len(engine.table.records if limit == "prefixes" else engine.links.routers) == 5
    assert {(k.kind, k.lasting) for k in network["r0"].alarms} == {(limit, True)}
