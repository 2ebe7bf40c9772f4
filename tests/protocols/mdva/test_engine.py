import random

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.protocols import engine as e
from sidestep.protocols.catalog import Options
from sidestep.protocols.mdva.engine import MDVAEngine
from sidestep.protocols.mdva.messages import ENTRIES_PER_MESSAGE, Greeting, Kind, Vectors
from sidestep.protocols.prefix import parse_prefix
from sidestep_plugins.baselines import dbf
from tests.memory.network import Network
from tests.memory.topologies import from_cables, random_topology, ring
from tests.protocols.mdva.schedules import (
    cables_used,
    check_exact,
    disturb,
    heal,
    kernels,
    run_schedule,
)

A = parse_prefix("10.0.0.1/32")  # the first router's own


def converged(topology, seed=0, factory=MDVAEngine, **options):
    network = Network(topology, seed, factory=factory, **options).start().run(100)
    network.sent.clear()
    return network.watch()


class Altered(MDVAEngine):
    """MDVA with one safeguard taken out, by hiding from it what the safeguard reacts to."""

    def handle(self, events, now):
        return super().handle([each for event in events for each in self.alter(event)], now)


class TrustsEveryLoss(Altered):
    def alter(self, event):
        return [e.NeighborDown(event.adjacency) if isinstance(event, e.NeighborDown) else event]


class StartsAfresh(Altered):
    def alter(self, event):
        return [] if isinstance(event, e.Restarted) else [event]


class OutrunsItsKernel(Altered):
    def alter(self, event):
        return [event, e.RoutesInstalled(1 << 60)]


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_kernels_never_loop_and_end_on_exact_distances(first):
    for seed in range(first, first + 100):
        network = run_schedule(seed)
        assert "loop" not in network.faults, seed
        assert not network.resets, seed


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.randoms(use_true_random=False), st.integers(0, 1000))
def test_any_history_ends_on_exact_distances(chance, seed):
    network = Network(random_topology(chance, 5), seed, factory=MDVAEngine).watch().start()
    for _ in range(6):
        disturb(network, chance)
    heal(network)
    check_exact(network)
    assert "loop" not in network.faults


@pytest.mark.parametrize("factory", [dbf.create, TrustsEveryLoss, StartsAfresh, OutrunsItsKernel])
def test_the_same_schedules_make_a_lesser_protocol_loop(factory):
    runs = (run_schedule(seed, bool, factory=factory, infinity=300) for seed in range(400))
    assert any("loop" in network.faults for network in runs)


def test_dbf_counts_to_infinity_on_a_partition_and_mdva_does_not():
    def messages(factory, infinity):
        network = converged(
            from_cables(["a b 1", "b c 1", "c d 1", "d b 1"]), factory=factory, infinity=infinity
        )
        network.fail(0)
        network.run(100)
        assert all(not cables_used(network[name], A) for name in "bcd")
        return len(network.sent)

    assert messages(dbf.create, 1000) > 8 * messages(dbf.create, 100) > 800
    assert messages(MDVAEngine, 1000) == messages(MDVAEngine, 100) < 30


def test_changes_of_cost_never_leave_a_router_without_a_route():
    for seed in range(60):
        chance = random.Random(seed)
        network = converged(random_topology(chance, 7), seed)
        for _ in range(8):
            disturb(network, chance, ["cost"])
        network.run(100)
        assert "no route" not in network.faults, seed
        check_exact(network)


def test_a_restart_changes_no_route():
    for seed in range(30):
        chance = random.Random(seed)
        network = converged(random_topology(chance, 7), seed)
        before, start = kernels(network), network.now
        network.on_install = lambda n=network, b=before: kernels(n) == b or pytest.fail("it moved")
        chance.choice(list(network)).restart()
        network.settle()
        assert network.now < start + 0.1  # It waited for its neighbors, not for a timer.
        check_exact(network)


def test_a_restarted_router_sweeps_what_was_withdrawn_meanwhile():
    network = converged(ring(4))
    network["r0"].announce("192.0.2.0/24", 0)
    network.run(100)
    network["r2"].stop()
    network["r0"].announce("192.0.2.0/24", None)
    network.run(100)
    assert parse_prefix("192.0.2.0/24") in network["r2"].kernel.table
    heal(network)
    check_exact(network)


@pytest.mark.parametrize("discards", [True, False])
def test_a_withdrawn_prefix_does_not_loop_by_way_of_a_wider_route(discards, monkeypatch):
    if not discards:
        monkeypatch.setattr("sidestep.protocols.mdva.weights.DISCARD", None)
    wide, narrow = "0.0.0.0/0", "192.0.2.0/24"
    network = converged(ring(6))
    network["r3"].announce(wide, 0)
    network["r0"].announce(narrow, 0)
    network.run(100)
    seen = []
    network.on_install = lambda: seen.append(
        network.loops(parse_prefix(narrow), parse_prefix(wide))
    )
    network["r0"].announce(narrow, None)
    network.run(100)
    assert any(seen) != discards


def test_a_silent_failure_is_routed_around_without_waiting_for_the_ghost():
    network = converged(ring(5))
    network["r1"].stop()
    network.settle()
    assert network["r2"].engine.ghosts
    assert cables_used(network["r2"], A) == {2}


class NeverReplies(MDVAEngine):
    def handle(self, events, now):
        def is_kept(effect):
            message = getattr(effect, "message", None)
            if not isinstance(message, Vectors) or message.complete:
                return True
            return message.entries and all(each.kind != Kind.REPLY for each in message.entries)

        return list(filter(is_kept, super().handle(events, now)))


def test_only_the_neighbor_that_never_replies_is_reset():
    def factory(name, options):
        return (NeverReplies if name == "d" else MDVAEngine)(name, options)

    network = converged(from_cables(["a b 1", "b c 1", "c d 1"]), factory=factory, reply_timeout=8)
    start = network.now
    network.set_metric("b", 0, 5)
    network.run(100)
    [(at, *who, reason)] = network.resets
    assert who == ["c", "d"]
    assert reason == "it has not replied for 8 s"
    assert 8 <= round(at - start, 1) <= 10
    assert "loop" not in network.faults
    check_exact(network)


def test_a_router_whose_kernel_is_stuck_is_routed_around_and_never_looped_through():
    resets = 0
    for seed in range(40):
        chance = random.Random(seed)
        network = converged(random_topology(chance, 6), seed)
        stuck = chance.choice(list(network.routers))
        network.stalled.add((stuck, "kernel"))
        for _ in range(4):
            disturb(network, chance, ["cost", "cost", "toggle"])
        network.run(seconds=60)
        assert all(stuck in reset[1:3] for reset in network.resets), seed
        assert not any(k.engine.table.active for k in network.routers.values() if k.name != stuck)
        resets += len(network.resets)
        network.stalled.clear()
        heal(network)
        assert "loop" not in network.faults, seed
        check_exact(network)
    assert resets


def test_weights_are_inverse_to_the_lengths_of_the_paths():
    network = converged(from_cables(["a b 10", "b d 10", "a c 10", "c d 30", "a d 2000"]))
    weights = {hop.interface: weight for hop, weight in network["d"].route(A).next_hops}
    assert weights == {"e1": 100, "e3": 50, "e4": 1}


@pytest.mark.parametrize("stretch", [1, 1.3, 2])
def test_no_path_in_use_is_longer_than_the_bound(stretch):
    worst = 1
    for seed in range(40):
        network = converged(random_topology(random.Random(seed)), seed, max_stretch=stretch)
        truth = network.truth()
        best = nx.shortest_path_length(truth, target=A, weight="weight")
        longest = {}
        for name in sorted(network.routers, key=best.get):
            hops = network[name].kernel.live_hops(A)
            lengths = [truth[name][to][cable]["weight"] + longest[to] for to, cable in hops]
            longest[name] = max(lengths, default=0)
            worst = max(worst, longest[name] / (best[name] or 1))
    assert (1 + stretch) / 2 <= worst <= stretch


def test_without_multipath_only_a_shortest_path_is_used():
    network = converged(from_cables(["a b 10", "b d 10", "a c 10", "c d 30"]), multipath=False)
    assert cables_used(network["d"], A) == {1}


def test_a_table_goes_in_a_few_messages_and_only_after_the_kernel_has_answered():
    engine, link = MDVAEngine("a", Options()), e.Adjacency("b", "e0")
    prefixes = {parse_prefix(f"10.{i // 256}.{i % 256}.0/24"): 0 for i in range(5000)}
    events = [e.PrefixesChanged(prefixes), e.NeighborUp(link, 1, "e0")]
    effects = engine.handle([*events, e.Received(link, Greeting())], 0)
    assert not any(isinstance(effect, e.Send) for effect in effects)
    assert len(effects[0].routes) == 1  # One group serves them all.
    sent = [effect.message for effect in engine.handle([e.RoutesInstalled(effects[0].serial)], 0)]
    assert [each.records() for each in sent] == [0, ENTRIES_PER_MESSAGE, ENTRIES_PER_MESSAGE, 1000]
