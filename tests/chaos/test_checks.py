"""The checks themselves: they must accept right tables, and refuse each kind of wrong one."""

import itertools
from dataclasses import replace

import networkx as nx
import pytest

from sidestep.config.policy import PathVector
from sidestep.config.schema import MDVA, Config, Kernel
from sidestep.graph.loading import load_topology
from sidestep_lab.blueprint import draw_up
from sidestep_lab.chaos.checks import Check, promises_no_loop
from sidestep_lab.chaos.conditions import Conditions, Setup
from sidestep_lab.chaos.health import Usage
from sidestep_lab.chaos.kernels import Hop, Table
from sidestep_lab.chaos.oracle import Oracle
from sidestep_lab.chaos.schedule import Kind, Schedule

PREFIX = "192.0.2.0/24"  # announced by d
SQUARE = "a b 10\nb d 10\na c 10\nc d 15\n"
SHORTEST = {"a": "b", "b": "d", "c": "d"}
MULTIPATH = {"a": {"b": 100, "c": 80}, "b": "d", "c": "d"}


def at_rest(plan):
    return Conditions({end: end.metric for cable in plan.cables for end in cable})


@pytest.fixture
def faults(tmp_path):
    """What a check says of routes and backups to d, given as each router's next routers."""
    (tmp_path / "square.txt").write_text(SQUARE)
    topology = load_topology([tmp_path / "square.txt"])

    def faults(routes, backups=(), protocol="xl", epsilon=0.0, now=None, **settings):
        plan = draw_up(topology, protocol=protocol)
        tables = [
            Table(addresses={end.interface: {router.name} for end in plan.ends(router)})
            for router in plan.routers
        ]

        def hop(name, to, weight):
            cable = plan.cables[plan.between(name, to)[0]]
            (end,) = (each for each in cable if each.router == plan.router(name).index)
            return Hop(end.interface, to, weight)

        for layer, given in (("routes", routes), ("backups", dict(backups))):
            for name, onward in given.items():
                weights = onward if isinstance(onward, dict) else dict.fromkeys(onward, 1)
                hops = tuple(hop(name, to, weight) for to, weight in weights.items())
                getattr(tables[plan.router(name).index], layer)[PREFIX] = hops
        configs = [Config(each.name, protocol=protocol, **settings) for each in plan.routers]
        setup = Setup(configs, {PREFIX: {plan.router("d").index: 0}}, [(epsilon, False)] * 4)
        changes = {key: frozenset(value) for key, value in (now or {}).items()}
        return "\n".join(Check(plan, setup, replace(at_rest(plan), **changes), tables).faults())

    return faults


def test_exact_tables_must_hold_the_shortest_next_hops_and_no_others(faults):
    for protocol in ("xl", "pathvector"):
        assert not faults(SHORTEST, protocol=protocol)
        for wrong in ("c", "bc", ""):
            assert f"a, {PREFIX}: has" in faults({**SHORTEST, "a": wrong}, protocol=protocol)
    assert "but should have no next hop" in faults({**SHORTEST, "d": "b"})


def test_a_failed_or_drained_link_must_be_avoided(faults):
    around = {"a": "c", "b": "a", "c": "d"}
    b_to_d = [1]
    assert "which is not working" in faults(SHORTEST, now={"down": b_to_d})
    for protocol, state in itertools.product(("xl", "mdva", "pathvector"), ("down", "drained")):
        assert faults(SHORTEST, protocol=protocol, now={state: b_to_d})
        assert not faults(around, protocol=protocol, now={state: b_to_d})


def test_with_epsilon_the_longest_path_is_bounded(faults):
    longer = {**SHORTEST, "a": "bc"}
    assert not faults(longer, epsilon=0.25)
    assert "has a path of 25, over 1 + ε times the best, 20" in faults(longer, epsilon=0.24)
    assert "loops" in faults({**SHORTEST, "b": "a"}, epsilon=100)
    assert "has no next hop" in faults({**SHORTEST, "a": ""}, epsilon=100)


def test_mdva_must_use_every_closer_neighbor_at_its_weight(faults):
    assert not faults(MULTIPATH, protocol="mdva")
    assert "(weight 80)" in faults({**MULTIPATH, "a": {"b": 100, "c": 79}}, protocol="mdva")
    assert faults(SHORTEST, protocol="mdva")
    assert not faults(SHORTEST, protocol="mdva", mdva=MDVA(max_stretch=1.9))
    assert not faults(MULTIPATH, protocol="mdva", mdva=MDVA(max_stretch=2))


def test_under_other_policies_any_route_that_arrives_will_do(faults):
    policy = {"protocol": "pathvector", "pathvector": PathVector("widest")}
    assert not faults({**SHORTEST, "a": "c"}, **policy)
    assert "loops" in faults({**SHORTEST, "b": "a"}, **policy)
    assert "goes to b, which has no route" in faults({**SHORTEST, "b": ""}, **policy)


def test_a_backup_must_leave_by_another_link_and_not_come_back(faults):
    assert not faults(SHORTEST, {"a": "c", "c": "a"})
    assert "loops back from a" in faults(SHORTEST, {"b": "a"})
    assert "the same interface" in faults(SHORTEST, {"b": "d"})
    assert "has a backup, but no route" in faults(SHORTEST, {"d": "b"})


def test_mdva_may_loop_only_without_backups():
    plan = draw_up(load_topology(["ring-3"]), protocol="mdva")
    for backups in (True, False):
        setup = Setup([Config("a"), Config("b", kernel=Kernel(backups=backups))], {}, [])
        assert promises_no_loop(plan, setup) == backups


def test_growth_counts_only_in_daemons_that_lived_throughout():
    leaky = {"memory_kib": [40_000, 42_000, 44_000, 46_000, 48_000], "descriptors": [25, 26]}
    assert len(list(Usage("a", 0, **leaky).growth())) == 2
    assert not list(Usage("a", 1, **leaky).growth())
    assert not list(Usage("a", 0, [40_000, 44_000, 44_100, 44_100, 44_200], [25, 25]).growth())


def abilene(events, seed):
    plan = draw_up(load_topology(["abilene"]))
    schedule = Schedule(plan, at_rest(plan), range(len(plan.cables)), 4.0, seed)
    return plan, schedule, list(schedule.bursts(events))


def played(events, seed):
    return [event for burst in abilene(events, seed)[2] for event in burst.events]


def test_a_shorter_run_is_the_start_of_a_longer_one_with_the_same_seed():
    assert len(played(200, 1)) == 200
    assert played(37, 1) == played(200, 1)[:37]
    assert played(37, 1) != played(37, 2)


def test_a_long_run_has_every_kind_of_event_and_spares_some_daemons():
    _, schedule, _ = abilene(0, 1)
    events = played(500, 1)
    assert {event.kind for event in events} == set(Kind)
    assert len(schedule.spared) == 3
    assert schedule.spared.isdisjoint(each.subject for each in events if each.kind is Kind.KILL)


def test_the_oracle_agrees_with_networkx_after_every_burst():
    plan, _, bursts = abilene(200, 1)
    for _, now in bursts:
        graph = nx.DiGraph()
        graph.add_nodes_from(range(len(plan.routers)))
        for position, cable in enumerate(plan.cables):
            for near, far in (cable, cable[::-1]) if position not in now.down | now.silent else ():
                is_out = position in now.drained or near.router in now.drained_routers
                graph.add_edge(
                    near.router, far.router, cost=2**24 - 1 if is_out else now.metrics[near]
                )
        oracle = Oracle(plan, Setup([], {}, []), now)
        assert oracle.distances({0: 0}) == nx.shortest_path_length(graph, target=0, weight="cost")
