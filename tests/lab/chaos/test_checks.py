"""The checks themselves: they must accept right tables, and refuse each kind of wrong one."""

import itertools
from dataclasses import replace

import msgspec
import networkx as nx
import pytest

from sidestep.config.schema import Kernel
from sidestep.graph.loading import load_topology
from sidestep.speakers.mdva.settings import MDVA
from sidestep.speakers.ospf.settings import Ospf
from sidestep.speakers.pathvector.settings import PathVector
from sidestep.speakers.registry import SCHEMA
from sidestep_lab.blueprint import OspfLab, draw_up
from sidestep_lab.chaos.checks import Check
from sidestep_lab.chaos.conditions import Announcement, Conditions, Epsilon, Setup
from sidestep_lab.chaos.health import Usage
from sidestep_lab.chaos.kernels import Hop, Table
from sidestep_lab.chaos.oracle import Oracle
from sidestep_lab.chaos.rules import rules_for
from sidestep_lab.chaos.schedule import Kind, Schedule
from tests.interop.mixed import network

PREFIX = "192.0.2.0/24"  # announced by d, unless a test says otherwise
SQUARE = [("a", "b", 10), ("b", "d", 10), ("a", "c", 10), ("c", "d", 15)]
B_TO_D = 1  # the position of that cable
SHORTEST = {"a": "b", "b": "d", "c": "d"}
AROUND = {"a": "c", "b": "a", "c": "d"}
MULTIPATH = {"a": {"b": 100, "c": 80}, "b": "d", "c": "d"}


def at_rest(blueprint):
    return Conditions({end: end.metric for cable in blueprint.cables for end in cable})


def rules(blueprint, announcements=(), epsilon=0.0, **settings):
    configs = [
        msgspec.structs.replace(
            msgspec.convert({"name": router.name, "interfaces": {"*": {}}}, SCHEMA.config),
            **settings,
        )
        for router in blueprint.routers
    ]
    return rules_for(Setup(blueprint, configs, list(announcements), {0: Epsilon(epsilon)}))


def faults(
    routes,
    backups=(),
    protocol="xl",
    *,
    topology=None,
    prefix=PREFIX,
    externals=None,
    down=(),
    silent=(),
    drained=(),
    **settings,
):
    """What a check says of one prefix's routes and backups, given as each router's next routers.

    `drained` has directions, such as "bd", and `externals` each origin's cost.
    """
    blueprint = draw_up(topology or network(SQUARE), protocol=protocol)
    index = {router.name: router.index for router in blueprint.routers}
    pairs = blueprint.neighbors([True] * len(blueprint.cables))
    ends = {blueprint.name(near) + blueprint.name(far): near for near, far in pairs}
    tables = [
        Table(addresses={end.interface: {router.name} for end in blueprint.ends(router)})
        for router in blueprint.routers
    ]
    for layer, given in (("routes", routes), ("backups", dict(backups))):
        for name, onward in given.items():
            weights = onward if isinstance(onward, dict) else dict.fromkeys(onward, 1)
            hops = tuple(Hop(ends[name + to].interface, to, weights[to]) for to in weights)
            getattr(tables[index[name]], layer)[prefix] = hops
            tables[index[name]].ours.add(prefix)
    announcements = [Announcement(PREFIX, index["d"])]
    if externals:
        announcements = [
            Announcement(PREFIX, index[name], cost, is_on_interface=False)
            for name, cost in externals.items()
        ]
    now = replace(
        at_rest(blueprint),
        down=frozenset(down),
        silent=frozenset(silent),
        drained_ends=frozenset(ends[each] for each in drained),
    )
    check = Check(rules(blueprint, announcements, **settings), now, tables)
    return "\n".join(fault for fault in check.faults() if prefix in fault)


def test_exact_tables_must_hold_the_shortest_next_hops_and_no_others():
    for protocol in ("xl", "pathvector", "ospf"):
        assert not faults(SHORTEST, protocol=protocol)
        for wrong in ("c", "bc", ""):
            assert f"a, {PREFIX}: has" in faults({**SHORTEST, "a": wrong}, protocol=protocol)
    assert "but should have no next hop" in faults({**SHORTEST, "d": "b"})


def test_a_failed_or_drained_link_must_be_avoided():
    assert "which is not working" in faults(SHORTEST, down=[B_TO_D])
    states = {"down": [B_TO_D]}, {"silent": [B_TO_D]}, {"drained": ["bd", "db"]}
    for protocol, state in itertools.product(("xl", "mdva", "pathvector", "ospf"), states):
        assert faults(SHORTEST, protocol=protocol, **state)
        assert not faults(AROUND, protocol=protocol, **state)


def test_under_ospf_a_drain_empties_one_direction():
    assert not faults(AROUND, protocol="ospf", drained=["bd"])
    assert not faults(SHORTEST, protocol="ospf", drained=["db"])
    assert faults(AROUND, protocol="ospf", drained=["db"])


def test_under_ospf_a_subnet_outlasts_a_drain_and_silence_but_not_its_carrier():
    subnet, routes = {"protocol": "ospf", "prefix": "10.128.0.4/30"}, {"a": "b", "c": "d"}
    for state in ({}, {"drained": ["bd", "db"]}, {"silent": [B_TO_D]}):
        assert not faults(routes, **subnet, **state)
        assert "has eth1, but should have eth0" in faults({**routes, "a": "c"}, **subnet, **state)
    assert "nobody announces it" in faults(routes, **subnet, down=[B_TO_D])
    assert not faults({}, **subnet, down=[B_TO_D])


def test_under_ospf_the_cost_of_an_external_comes_first_only_in_type_2():
    externals = {"protocol": "ospf", "externals": {"a": 2, "d": 1}}
    nearest = {"b": "d", "c": "a"}
    assert not faults(SHORTEST, **externals)
    assert faults(nearest, **externals)
    assert faults(SHORTEST, **externals, ospf=Ospf(external_type=1))
    assert not faults(nearest, **externals, ospf=Ospf(external_type=1))
    assert not faults({"b": "a", "c": "a"}, **externals, down=[B_TO_D, 3])  # d is cut off.


def test_on_a_lan_the_gateway_must_be_the_right_router():
    lan = {"protocol": "ospf", "topology": network([("c", "d", 10)], lan="abc")}
    assert not faults({"a": "c", "b": "c", "c": "d"}, **lan)
    wrong = faults({"a": "b", "b": "c", "c": "d"}, **lan)
    assert "has eth0 to b, but should have eth0 to c" in wrong


def test_under_suppression_one_of_the_shortest_paths_will_do():
    equal = {"protocol": "ospf", "topology": network([(a, b, 10) for a, b, _ in SQUARE])}
    assert "should have eth0 and eth1" in faults(SHORTEST, **equal)
    assert not faults(SHORTEST, **equal, ospf=Ospf(suppress=True))
    assert "has a path of 25" in faults(AROUND, protocol="ospf", ospf=Ospf(suppress=True))


def test_with_epsilon_the_longest_path_is_bounded():
    longer = {**SHORTEST, "a": "bc"}
    assert not faults(longer, epsilon=0.25)
    assert "has a path of 25, over 1 + ε times the best, 20" in faults(longer, epsilon=0.24)
    assert "loops" in faults({**SHORTEST, "b": "a"}, epsilon=100)
    assert "has no next hop" in faults({**SHORTEST, "a": ""}, epsilon=100)


def test_mdva_must_use_every_closer_neighbor_at_its_weight():
    assert not faults(MULTIPATH, protocol="mdva")
    assert "(weight 80)" in faults({**MULTIPATH, "a": {"b": 100, "c": 79}}, protocol="mdva")
    assert faults(SHORTEST, protocol="mdva")
    assert not faults(SHORTEST, protocol="mdva", mdva=MDVA(max_stretch=1.9))
    assert not faults(MULTIPATH, protocol="mdva", mdva=MDVA(max_stretch=2))


def test_under_other_policies_any_route_that_arrives_will_do():
    policy = {"protocol": "pathvector", "pathvector": PathVector("widest")}
    assert not faults({**SHORTEST, "a": "c"}, **policy)
    assert "loops" in faults({**SHORTEST, "b": "a"}, **policy)
    assert "goes to b, which has no route" in faults({**SHORTEST, "b": ""}, **policy)


def test_a_backup_must_leave_by_another_link_and_not_come_back():
    assert not faults(SHORTEST, {"a": "c", "c": "a"})
    assert "loops back from a" in faults(SHORTEST, {"b": "a"})
    assert "the same interface" in faults(SHORTEST, {"b": "d"})
    assert "has a backup, but no route" in faults(SHORTEST, {"d": "b"})


def test_mdva_may_loop_only_without_backups():
    blueprint = draw_up(load_topology(["ring-3"]), protocol="mdva")
    for backups in (True, False):
        configs = [SCHEMA.config("a"), SCHEMA.config("b", kernel=Kernel(backups=backups))]
        assert rules_for(Setup(blueprint, configs, [], {})).never_loops == backups


def test_growth_counts_only_in_daemons_that_lived_throughout():
    leaky = {"memory_kib": [40_000, 42_000, 44_000, 46_000, 48_000], "descriptors": [25, 26]}
    assert len(list(Usage("a", 0, **leaky).growth())) == 2
    assert not list(Usage("a", 1, **leaky).growth())
    assert not list(Usage("a", 0, [40_000, 44_000, 44_100, 44_100, 44_200], [25, 25]).growth())


def abilene(protocol="xl", seed=1, **options):
    blueprint = draw_up(load_topology(["abilene"]), protocol=protocol, **options)
    cables = range(len(blueprint.cables))
    return blueprint, Schedule(rules(blueprint), at_rest(blueprint), cables, seed)


def played(schedule, events):
    return [event for burst in schedule.bursts(events) for event in burst.events]


def test_a_shorter_run_is_the_start_of_a_longer_one_with_the_same_seed():
    longer = played(abilene()[1], 200)
    assert len(longer) == 200
    assert played(abilene()[1], 37) == longer[:37]
    assert played(abilene(seed=2)[1], 37) != longer[:37]


@pytest.mark.parametrize("protocol", ["xl", "ospf"])
def test_a_long_run_has_every_kind_of_event_and_spares_some_daemons(protocol):
    _, schedule = abilene(protocol)
    events = played(schedule, 500)
    assert {event.kind for event in events} == set(Kind)
    assert {event.kind for event in events if event.is_planned} == {
        kind for kind in Kind if "drain" in kind or kind == "metric"
    }
    assert len(schedule.spared) == 3
    assert schedule.spared.isdisjoint(each.subject for each in events if each.kind is Kind.KILL)


def test_a_listener_gets_faults_and_no_operations():
    blueprint, schedule = abilene("ospf", ospf=OspfLab(listeners=("KSCY",)))
    events = [event.describe(blueprint) for event in played(schedule, 300)]
    kinds = {event.split()[0] for event in events if "KSCY" in event}
    assert {"flap", "loss", "down", "up"} <= kinds
    assert kinds.isdisjoint({"metric", "drain", "undrain"})


@pytest.mark.parametrize(("protocol", "drained"), [("xl", 2**24 - 1), ("ospf", 2**16 - 1)])
def test_the_oracle_agrees_with_networkx_after_every_burst(protocol, drained):
    blueprint, schedule = abilene(protocol)
    for _, now in schedule.bursts(200):
        graph = nx.DiGraph()
        graph.add_nodes_from(range(len(blueprint.routers)))
        for position, cable in enumerate(blueprint.cables):
            for near, far in (cable, cable[::-1]) if position not in now.down | now.silent else ():
                is_out = near in now.drained_ends or near.router in now.drained_routers
                graph.add_edge(
                    near.router, far.router, cost=drained if is_out else now.metrics[near]
                )
        oracle = Oracle(rules(blueprint), now)
        assert oracle.distances({0: 0}) == nx.shortest_path_length(graph, target=0, weight="cost")
